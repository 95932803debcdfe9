// The kernel's hint for a chmod must not vouch for a time in which the file had no descriptor.

import { describe, expect, onTestFinished, spyOn, test } from "bun:test";
import { Hint } from "../../../src/drivers/driver";
import { budget } from "../../../src/drivers/kqueue/descriptor-budget";
import { watch } from "../../../src/index";
import { reactor } from "../../../src/loop/reactor";
import { atEachLook } from "../../support/looks";
import { sh } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { until } from "../../support/until";
import { record } from "../../watch/scenario";

const CHMOD = "chmod 600 f";
const OVERWRITE = "printf 2 1<> f";

/** Watches a new folder with one file, whose descriptor can be taken as the budget would, and given back. */
function watchFile() {
  const folder = scratch();
  sh(folder, "printf 1 > f; chmod 644 f");
  const addHolder = spyOn(budget, "addHolder");
  const watcher = watch(folder, { backend: "kqueue", pollInterval: 5, onNotice() {} });
  const [holder] = addHolder.mock.lastCall;
  addHolder.mockRestore();
  onTestFinished(() => watcher.close());
  const { events } = record(watcher);
  return {
    watcher,
    run: (commands) => sh(folder, commands),
    has: (wanted) => events.some(({ type }) => type === wanted),
    evict(meanwhile = () => {}) {
      holder.startPolling();
      meanwhile();
      reactor.acquire().drain();
      reactor.release();
      holder.stopListening();
    },
    /** As when the poll finds a change. */
    promote: () => holder.hear(Hint.LOOK),
  };
}

describe("a write of the same size to an evicted file does not pass for the chmod before it", () => {
  test("made during the eviction", async () => {
    const { run, has, evict } = watchFile();
    evict(() => run(CHMOD));
    run(OVERWRITE);
    await until(() => has("attrib"));
    expect(has("write")).toBe(true);
  });

  test.each([
    ["stays polled", false],
    ["gets a descriptor again", true],
  ])("made before the look in which the file is evicted and %s", (_, isPromoted) =>
    atEachLook(async (arm) => {
      const { watcher, run, has, evict, promote } = watchFile();
      run(CHMOD);
      reactor.acquire().drain();
      reactor.release();
      const disarm = arm(() => {
        evict();
        run(OVERWRITE);
        if (isPromoted) promote();
      });
      await until(() => has("attrib"));
      if (disarm()) await until(() => has("write"));
      else expect(has("write")).toBe(false);
      watcher.close();
    }),
  );
});

test("once a file has a descriptor again and has been looked at, a chmod is no write", async () => {
  const { watcher, run, has, evict, promote } = watchFile();
  evict();
  promote();
  run(": > g");
  await until(() => has("create"));
  run(CHMOD);
  await until(() => has("attrib"));
  watcher.close();
  expect(has("write")).toBe(false);
});
