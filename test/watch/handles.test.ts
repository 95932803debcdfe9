// Nothing may fall between two handles. An `ignore` function runs between a look and what comes of it, so a change
// that is made there lands in that gap every time.

import { describe, expect, test } from "bun:test";
import { watch } from "../../src/index";
import { next } from "../support/events";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { BACKENDS, optionsFor } from "./backends";
import { record, spell } from "./scenario";

/** Each runs `change`, then `during` as soon as the name `at` has been looked at, and must lead to `event`. */
const GAPS = {
  "a new folder's mode changes before it is watched": {
    change: "mkdir -m 755 d",
    at: "d",
    during: "chmod 700 d",
    event: "attrib d/",
  },
  "a file is written as it gains a second link": {
    setup: "mkdir d; : > d/f",
    change: "ln d/f g",
    at: "d/f",
    during: "echo >> d/f",
    event: "extend d/f 0>1",
  },
  "a file is overwritten, and then gains a second link": {
    setup: "mkdir d; : > d/a; printf x > d/f",
    change: "chmod 700 d/a d/f",
    at: "d/a",
    during: "printf y 1<> d/f; ln d/f g",
    event: "overwrite d/f 1>1",
  },
  "a file is overwritten through a second link, which then goes": {
    setup: "mkdir d; : > d/a; printf x > d/f; ln d/f g",
    change: "chmod 700 d/a d/f",
    at: "d/a",
    during: "printf y 1<> g; rm g",
    event: "overwrite d/f 1>1",
  },
};

describe.each(BACKENDS)("%s", (backend) => {
  test.each(Object.entries(GAPS))("%s", async (_, { setup = ":", change, at, during, event }) => {
    const folder = scratch();
    sh(folder, setup);
    let isArmed = false;
    const ignore = (path) => {
      if (!isArmed || path !== at) return false;
      isArmed = false;
      sh(folder, during);
      return false;
    };
    using watcher = watch(folder, { ...optionsFor(backend), recursive: true, ignore });
    const { events } = record(watcher);
    const spelled = () => events.map((one) => spell(one, folder));
    isArmed = true;
    sh(folder, change);
    await until(
      () => spelled().includes(event),
      () => `${event}, got ${JSON.stringify(spelled())}`,
    );
    expect(spelled()).toContain(event);
  });

  // On kqueue, truncation is only a change of attributes.
  test("a file is written just before its event, and then cut to the size that was seen", async () => {
    const folder = scratch();
    sh(folder, "mkdir d; echo > d/f");
    let isArmed = false;
    const ignore = () => {
      if (isArmed) sh(folder, "echo text >> d/f");
      isArmed = false;
      return false;
    };
    using watcher = watch(`${folder}/d`, { ...optionsFor(backend), ignore });
    sh(folder, ": > d/f");
    isArmed = true;
    expect(await next(watcher)).toMatchObject({ type: "write", size: 0 });
    // Until the clock that stamps files has moved on.
    sh(folder, `: > then; until : > d/f; [ -n "$(find d/f -newer then)" ]; do :; done`);
    expect(await next(watcher)).toMatchObject({ type: "write", size: 0 });
  });
});
