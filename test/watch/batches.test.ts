import { describe, expect, test } from "bun:test";
import { merge, timer, watch } from "../../src/index";
import { BACKENDS, optionsFor } from "../drivers/backends";
import { kept, next, staysPending } from "../support/events";
import { sh, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { settle, spell } from "./scenario";
import { pauseAtEachStep } from "./slicing";

const LONG = 600_000;

describe.each(BACKENDS)("%s", (backend) => {
  function open(setup, options, folder = scratch()) {
    sh(folder, setup);
    const watcher = kept(watch(folder, { ...optionsFor(backend), recursive: true, ...options }));
    const spelled = (events) => events.map((event) => spell(event, folder)).sort();
    /** Runs each command once the watch has taken in the one before. */
    const play = async (...commands) => {
      for (const command of commands) {
        const before = watcher.snapshot();
        sh(folder, command);
        await until(() => !Bun.deepEquals(watcher.snapshot(), before));
        await settle(backend);
      }
    };
    const rest = (source = watcher) => {
      source.end();
      return Array.fromAsync(source);
    };
    return { folder, watcher, spelled, play, rest };
  }

  test("a held batch is the net change over its time", async () => {
    const { watcher, spelled, play } = open("printf 1 > old; printf 1 > kept");
    const batches = Array.fromAsync(watcher.batches({ quiet: LONG }));
    await play(": > temp", "printf 2 >> kept", "mkdir d; : > d/a", "rm temp", "printf 3 >> kept", "mv d e", "rm old");
    watcher.end();
    expect((await batches).map(spelled)).toEqual([["create e/", "create e/a", "delete old", "extend kept 1>3"]]);
  });

  test("that takes in `initial`, and the types that were not asked for", async () => {
    const { watcher, spelled, play } = open(": > a; : > b", { initial: true, events: ["create"] });
    const batches = Array.fromAsync(watcher.batches({ wait: LONG }));
    await play("rm a");
    watcher.end();
    expect((await batches).map(spelled)).toEqual([["create /", "create b"]]);
  });

  test("a type that was not asked for begins no batch", async () => {
    const { watcher, spelled, play } = open(":", { events: ["delete"] });
    const batches = Array.fromAsync(watcher.batches({ max: 2, wait: LONG }));
    await play(": > a; : > b", "rm a");
    watcher.end();
    expect((await batches).map(spelled)).toEqual([["delete a"]]);
  });

  test("a full batch goes at once, and a snapshot keeps what is held", async () => {
    const { folder, watcher, spelled } = open("touch a b c d", { initial: true });
    const batches = watcher.batches({ max: 3, wait: LONG });
    const first = await next(batches);
    expect(await staysPending(batches.next())).toBe(true);
    batches.close();
    const rest = await open(":", { since: watcher.snapshot() }, folder).rest();
    expect([first.length, spelled([...first, ...rest])]).toEqual([
      3,
      ["create /", "create a", "create b", "create c", "create d"],
    ]);
  });

  test("a snapshot keeps what a merge has not handed out", async () => {
    const { folder, watcher, spelled } = open(":");
    const all = merge({ tick: timer({ interval: 1 }), changes: watcher.batches({ quiet: LONG }) });
    sh(folder, ": > a");
    let ticks = 0;
    for await (const _ of all) if (++ticks === 20) break;
    expect(spelled(await open(":", { since: watcher.snapshot() }, folder).rest())).toEqual(["create a"]);
  });

  test("`wait` lets a batch go while the tree stays busy and every pass pauses", async () => {
    pauseAtEachStep();
    const { folder, watcher } = open(":");
    await using _writer = start([
      "sh",
      "-c",
      'cd "$0"; while mkdir d$((n += 1)); do echo >> f; done 2> /dev/null',
      folder,
    ]);
    const batches = watcher.batches({ quiet: LONG, wait: 5 });
    for (let round = 0; round < 2; round++) expect(await next(batches)).not.toBeEmpty();
  });

  test.each([{}, { debounce: LONG }, { background: true, initial: true }])("end() covers %j", async (options) => {
    // No round of polling comes by itself.
    const { folder, watcher, spelled, rest } = open("printf 1 > a; : > b", { ...options, pollInterval: LONG });
    // The removal comes last. Without birth times, a new file that got its inode number would be a rename to a poll.
    sh(folder, "printf 2 >> a; mkdir -p d/e; : > d/e/f; rm b");
    const changes = options.initial ? ["create /", "create a"] : ["delete b", "extend a 1>2"];
    expect(spelled(await rest())).toEqual([...changes, "create d/", "create d/e/", "create d/e/f"].sort());
    expect(watcher.closed).toBe(true);
  });

  test.each([false, true])("end() gives what changed since a snapshot, with background: %p", async (background) => {
    const { folder, watcher, spelled, rest } = open("printf 1 > a");
    expect(await rest()).toEqual([]);
    const later = open("mv a b; : > c", { since: watcher.snapshot(), background }, folder);
    expect(spelled(await later.rest())).toEqual(["create c", "rename a b"]);
    expect(await open(":", { since: later.watcher.snapshot() }, folder).rest()).toEqual([]);
  });

  test("end() does not chase a writer that goes on", async () => {
    const { folder, watcher } = open(":");
    await using _writer = start(["sh", "-c", 'cd "$0"; while echo >> f; do :; done 2> /dev/null', folder]);
    for await (const _ of watcher) {
      watcher.end();
      await Bun.sleep(1);
    }
    expect(watcher.closed).toBe(true);
  });
});
