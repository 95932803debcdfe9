// Nothing may fall between two handles. An `ignore` function runs between a look and what comes of it, so a change
// that is made there lands in that gap every time.

import { describe, expect, test } from "bun:test";
import { watch } from "../../src/index";
import { next } from "../support/events";
import { onceAt, wrapLooks } from "../support/looks";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { record, spell } from "../watch/scenario";
import { BACKENDS, optionsFor } from "./backends";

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

/** Empties a file, until the clock that stamps files has moved on. */
const cut = (path) => `: > then; until : > ${path}; [ -n "$(find ${path} -newer then)" ]; do :; done`;

describe.each(BACKENDS)("%s", (backend) => {
  test.each(Object.entries(GAPS))("%s", async (_, { setup = ":", change, at, during, event }) => {
    const folder = scratch();
    sh(folder, setup);
    const hook = onceAt(at, () => sh(folder, during));
    using watcher = watch(folder, { ...optionsFor(backend), recursive: true, ignore: hook.ignore });
    const { events } = record(watcher);
    const spelled = () => events.map((one) => spell(one, folder));
    hook.isArmed = true;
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
    const hook = onceAt("f", () => sh(folder, "echo text >> d/f"));
    using watcher = watch(`${folder}/d`, { ...optionsFor(backend), ignore: hook.ignore });
    sh(folder, ": > d/f");
    hook.isArmed = true;
    expect(await next(watcher)).toMatchObject({ type: "write", size: 0 });
    sh(folder, cut("d/f"));
    expect(await next(watcher)).toMatchObject({ type: "write", size: 0 });
  });

  test("a new file is written and moved before it is watched, and then cut to the size that was seen", async () => {
    const folder = scratch();
    sh(folder, "mkdir d");
    const hook = onceAt("f", () => sh(folder, "echo text >> d/f"));
    using watcher = watch(`${folder}/d`, { ...optionsFor(backend), ignore: hook.ignore });
    // The next look at it by name, which is to make up for the time without a handle, comes too late.
    wrapLooks((real) => ({
      stat(path, follow) {
        if (!hook.isArmed && path.endsWith("/d/f")) sh(folder, "! test -e d/f || mv d/f d/g");
        return real.stat(path, follow);
      },
    }));
    hook.isArmed = true;
    sh(folder, ": > d/f");
    expect(await next(watcher)).toMatchObject({ type: "create" });
    sh(folder, `! test -e d/f || mv d/f d/g; ${cut("d/g")}`);
    const { events } = record(watcher);
    await until(() => events.some(({ type }) => type === "write"));
    expect(events.map((one) => spell(one, `${folder}/d`))).toEqual(["rename f g", "overwrite g 0>0"]);
  });
});
