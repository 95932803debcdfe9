// The way to one watched file changes between the watcher's looks. MODEL_RUNS and MODEL_SEED work as for the tree's.

import { describe, expect, test } from "bun:test";
import { statSync } from "node:fs";
import * as fc from "fast-check";
import { watch } from "../../src/index";
import { aroundLooks, atEachLook, coarsenTimes } from "../support/looks";
import { modelSettings } from "../support/model";
import { attempt } from "../support/probes";
import { sh } from "../support/processes";
import { runSync } from "../support/run-sync";
import { makeFolder, removeFolder, scratch } from "../support/scratch";
import { until } from "../support/until";
import { Replay } from "../watch/listing";
import { record, settle } from "../watch/scenario";
import { BACKENDS, optionsFor } from "./backends";

const { numRuns, seed } = modelSettings(15);

const SETUP = "mkdir -p a/b v/b w; echo > a/b/f; seq 2 > v/b/f; seq 3 > w/f";
const NAMES = ["a", "a/b", "a/b/f"];
/** What a link at each of those names may lead to. `$PWD` makes it absolute. */
const TARGETS = [
  ["v", "a.old"],
  ["../w", "$PWD/v/b", "b.old"],
  ["$PWD/w/f", "f.old"],
];

const changes = fc.constantFrom(
  "echo >> a/b/f",
  "echo >> w/f",
  "mkdir -p a/b",
  "mkdir -p a/b; echo >> a/b/f",
  "seq 5 > a/b/new; mv a/b/new a/b/f",
  "seq 7 > w/new; mv w/new w/f",
  "mv w w.old; mkdir w",
  ...NAMES.flatMap((name, depth) => [
    `rm -r ${name}`,
    `rm -rf ${name}.old; mv ${name} ${name}.old`,
    `test -e ${name}.old; rm -rf ${name}; mv ${name}.old ${name}`,
    ...TARGETS[depth].map((target) => `rm -rf ${name}; ln -s ${target} ${name}`),
  ]),
);

/** Each change comes after so many looks, or once the watcher has gone quiet. */
const lives = fc.array(fc.array(fc.tuple(changes, fc.nat(40)), { minLength: 1, maxLength: 6 }), {
  minLength: 1,
  maxLength: 4,
});

const sizeOf = (path) => attempt(() => statSync(path).size);

describe.each(BACKENDS)("%s", (backend) => {
  let atLook = () => {};

  async function holds(bursts) {
    const folder = makeFolder();
    const path = `${folder}/a/b/f`;
    sh(folder, SETUP);
    const replay = new Replay([path], new Map([[path, "file"]]));
    const story = [];
    // A `create` tells no size.
    let size = sizeOf(path);
    let failure = null;
    const watcher = watch(path, { ...optionsFor(backend), onNotice() {} });
    const follow = async () => {
      for await (const event of watcher) {
        story.push(`${event.type} ${event.size ?? ""}`);
        replay.apply(event);
        if (event.type !== "attrib") size = event.size;
      }
    };
    follow().catch((error) => {
      failure = error;
    });
    const agrees = () =>
      replay.listing.has(path) === (sizeOf(path) !== undefined) && (size ?? sizeOf(path)) === sizeOf(path);
    const converge = async (also = () => true) => {
      await until(
        () => failure || (agrees() && also()),
        () => story.join("\n"),
      );
      if (failure) throw new Error(story.join("\n"), { cause: failure });
    };
    const run = (commands) => {
      story.push(`  did ${commands}`);
      runSync(["sh", "-ec", commands], { cwd: folder });
    };
    try {
      for (const burst of bursts) {
        const ahead = [...burst];
        let looks = 0;
        const step = () => {
          looks = 0;
          run(ahead.shift()[0]);
        };
        atLook = () => ahead.length > 0 && ++looks > ahead[0][1] && step();
        while (ahead.length > 0) {
          step();
          await settle(backend);
        }
        await converge();
        await settle(backend);
        // Whatever it ended on, it has to hear the next change.
        const before = story.length;
        run("for name in a a/b a/b/f; do test -e $name || rm -f $name; done; mkdir -p a/b; echo >> a/b/f");
        await converge(() => story.length > before + 1);
      }
    } finally {
      atLook = () => {};
      watcher.close();
      removeFolder(folder);
    }
  }

  test.each(["fine", "coarse"])(
    "a watched name is followed through any changes on the way to it, with %s times",
    (times) => {
      if (times === "coarse") coarsenTimes();
      aroundLooks(() => atLook());
      return fc.assert(fc.asyncProperty(lives, holds), { numRuns, seed, endOnFailure: true });
    },
    60_000 + numRuns * 1000,
  );

  test("an ancestor that is made anew at any look is heard when it moves", () =>
    atEachLook(async (arm, at) => {
      const folder = scratch();
      sh(folder, SETUP);
      const path = `${folder}/a/b/f`;
      const disarm = arm(() => sh(folder, "mkdir -p new/b; : > new/b/f; rm -r a; mv new a"));
      using watcher = watch(path, { ...optionsFor(backend), allowMissing: true });
      if (!disarm()) return;
      const { events } = record(watcher);
      await settle(backend);
      sh(folder, "mv a away");
      await until(
        () => events.at(-1)?.type === "delete",
        () => `a delete, with the change at look ${at}`,
      );
      expect(events.at(-1)).toEqual({ type: "delete", path, kind: "file" });
    }));
});
