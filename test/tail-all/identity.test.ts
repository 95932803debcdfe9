// Each line comes once, whatever names its file goes through.

import { expect, test } from "bun:test";
import { shareOf } from "../drivers/backends";
import { until } from "../support/until";
import { onEveryBackend } from "./logs";

const SHIFT = "[ ! -e app.log.1 ] || mv app.log.1 app.log.2";
const SHIFT_GZ = "[ ! -e app.log.1.gz ] || mv app.log.1.gz app.log.2.gz";

/** One rotation of app.log. `$n` counts them. */
const ROTATIONS = {
  renaming: `${SHIFT}; mv app.log app.log.1`,
  "renaming and compressing": `${SHIFT_GZ}; mv app.log app.log.1; gzip app.log.1`,
  "delayed compression": "[ ! -e app.log.1 ] || { mv app.log.1 app.log.2; gzip app.log.2; }; mv app.log app.log.1",
  dates: "mv app.log app-2026-01-0$n.log",
  "winston's tailable": "[ ! -e app1.log ] || mv app1.log app2.log; mv app.log app1.log",
  copying: `${SHIFT}; cp app.log app.log.1; : > app.log`,
  "copying and compressing": `${SHIFT_GZ}; cp app.log app.log.1; : > app.log; gzip app.log.1`,
};

onEveryBackend((folderWith) => {
  for (const [index, [scheme, rotation]] of Object.entries(ROTATIONS).entries()) {
    const step = (n) => `n=${n}; echo ${2 * n} >> app.log; tick; ${rotation}; tick; echo ${2 * n + 1} >> app.log; tick`;

    test.each(shareOf(["prompt", "stalled", "stopped"], index))(
      `app* with ${scheme}, for a %s consumer`,
      async (pace) => {
        const folder = folderWith("echo 1 > app.log");
        const follow = (from) => folder.follow("app*", { from, rotateWait: 5 });
        let reader = follow("start");
        await reader.reads("app.log: 1");
        const checkpoint = pace === "stopped" && reader.stop();
        folder.sh(step(1));
        if (pace === "prompt") await reader.reads("2", "3");
        folder.sh(step(2));
        if (checkpoint) reader = follow(checkpoint);
        await reader.reads(...(pace === "prompt" ? [] : ["2", "3"]), "4", "5");
        await reader.readsNoMore("app.log");
        await reader.idlesUntil(() => reader.source.checkpoint().logs[`${folder.path}/app.log`].earlier.length === 0);
        if (!scheme.startsWith("copying")) expect(reader.gaps).toEqual([]);
        await follow(reader.stop()).readsNoMore("app.log");
      },
    );

    test(`from the start, the files that ${scheme} has left come first, oldest first`, async () => {
      const folder = folderWith(`echo 1 > app.log; ${step(1)}; ${step(2)}`);
      const reader = folder.follow("app*", { from: "start" });
      await reader.reads("1", "2", "3", "4", "5");
      await reader.readsNoMore("app.log");
    });
  }

  test.each([
    ["renaming", "old"],
    ["renaming", "../old"],
    ["renaming and compressing", "old"],
    ["delayed compression", "../old"],
    ["dates", "old"],
    ["copying", "../old"],
  ])("** with %s into another folder, %s", async (scheme, old) => {
    const rotation = ROTATIONS[scheme].replace(/app\.log\.\d|app-/g, `${old}/$&`).replace("gzip", "gzip -f");
    const step = (n) =>
      `(cd logs; n=${n}; echo ${2 * n} >> app.log; tick; ${rotation}; tick; echo ${2 * n + 1} >> app.log; tick)`;
    const folder = folderWith(`mkdir logs logs/${old}; echo 1 > logs/app.log`);
    const follow = (from) => folder.follow("**/app*", { from, rotateWait: 5 });
    const first = follow("start");
    await first.reads("1");
    const checkpoint = first.stop();
    folder.sh(`${step(1)}; ${step(2)}`);
    const reader = follow(checkpoint);
    await reader.reads("2", "3", "4", "5");
    folder.sh(step(3));
    await reader.reads("6", "7");
    await reader.readsNoMore("logs/app.log");
  });

  test("a file that is compressed into another folder before all of it was read comes once", async () => {
    const folder = folderWith("mkdir old; : > app.log");
    const reader = folder.follow("**/app*");
    await reader.readsNoMore("app.log");
    folder.sh("mv app.log old/app.log.1; echo 1 > app.log");
    await reader.reads("1");
    folder.sh(
      "echo 2 >> app.log; mv old/app.log.1 old/app.log.2; mv app.log old/app.log.1; gzip old/app.log.1; : > app.log",
    );
    await reader.reads("2");
    await reader.idlesUntil(() => reader.source.checkpoint().rotated[`${folder.path}/old/app.log.1.gz`]?.done);
  });

  test("files that turn up compressed in another folder come once, although their inode numbers were reused", async () => {
    const folder = folderWith("mkdir .old; echo 1 > app.log");
    const reader = folder.follow("**/app*", { from: "start", rotateWait: 5 });
    const rotations = [1, 2, 3, 4];
    await reader.reads("1");
    for (const n of rotations) {
      folder.sh(`: > .next; gzip < app.log > .old/app.log.${5 - n}.gz; tick; echo ${n + 1} > .next; mv .next app.log`);
      await reader.reads(`${n + 1}`);
      await reader.idlesUntil(() => reader.source.checkpoint().logs[`${folder.path}/app.log`].earlier.length === 0);
    }
    folder.sh("mv .old old");
    const isDone = (n) => reader.source.checkpoint().rotated[`${folder.path}/old/app.log.${n}.gz`]?.done;
    await reader.idlesUntil(() => rotations.every(isDone));
    await reader.readsNoMore("app.log");
  });

  test("the copy of a log that was empty when it was last read comes before the log, as that log", async () => {
    const folder = folderWith(": > app.log");
    const reader = folder.follow("*.log*");
    folder.sh("tick; echo 1 >> app.log; cp app.log app.log.1; tick; : > app.log; echo 2 >> app.log; : > later.log");
    await until(() => reader.names.includes("later.log"));
    await reader.reads("app.log: 1", "app.log: 2");
    await reader.readsNoMore("app.log");
  });

  test("a checkpoint may be taken before a compressed file in another folder has been compared", async () => {
    const rotate = (n) => `echo ${n} >> app.log; tick; ${n === 2 ? "" : "mv old/app.log.1.gz old/app.log.2.gz;"}
      mv app.log old/app.log.1; : > app.log; gzip old/app.log.1; tick`;
    const folder = folderWith("mkdir old; echo 1 > app.log");
    const first = folder.follow("**/*.log*", { from: "start" });
    await first.reads("1");
    folder.sh(`${rotate(2)}; echo 3 >> app.log; : > later.log`);
    await until(() => first.names.includes("later.log"));
    const checkpoint = first.stop();
    folder.sh(`${rotate(4)}; echo 5 >> app.log`);
    const reader = folder.follow("**/*.log*", { from: checkpoint });
    await reader.reads("app.log: 2", "app.log: 3", "app.log: 4", "app.log: 5");
    await reader.readsNoMore("app.log");
    expect(reader.gaps).toEqual([]);
  });

  test("the copies in another folder of a log that was empty at the checkpoint come before it", async () => {
    const folder = folderWith("mkdir old; : > app.log");
    const checkpoint = folder.follow("**/app*").stop();
    const copy = (n) => `tick; echo ${n} >> app.log; cp app.log old/app.log.${3 - n}; tick; : > app.log`;
    folder.sh(`${copy(1)}; ${copy(2)}; echo 3 >> app.log`);
    const reader = folder.follow("**/app*", { from: checkpoint });
    await reader.reads("app.log: 1", "app.log: 2", "app.log: 3");
    await reader.readsNoMore("app.log");
  });

  test("a copy that turns up in another folder after the truncation gives only the lines that had not come", async () => {
    const folder = folderWith("mkdir .old; echo 1 > app.log");
    const reader = folder.follow("**/app*", { from: "start" });
    await reader.reads("1");
    folder.sh("tick; echo 2 >> app.log; cp app.log .old/app.log.1; tick; echo 3 > app.log");
    await reader.reads("3");
    folder.sh("mv .old old");
    await reader.reads("old/app.log.1: 2");
    await reader.readsNoMore("app.log");
  });

  test("a file that was read before a restart is known in another folder after it", async () => {
    const folder = folderWith("mkdir old; echo 0 > old/app.log.9; tick; echo 1 > app.log");
    const first = folder.follow("**/app*", { from: "start", rotateWait: 5 });
    await first.readsInAnyOrder("old/app.log.9: 0", "app.log: 1");
    folder.sh("gzip < app.log > .packed; tick; echo 2 > .next; mv .next app.log");
    await first.reads("2");
    await first.idlesUntil(() => first.source.checkpoint().logs[`${folder.path}/app.log`].earlier.length === 0);
    const checkpoint = first.stop();
    folder.sh("mv .packed old/app.log.1.gz");
    const reader = folder.follow("**/app*", { from: checkpoint });
    await reader.idlesUntil(() => reader.source.checkpoint().rotated[`${folder.path}/old/app.log.1.gz`]?.done);
    await reader.readsNoMore("app.log");
  });

  test("a namesake's rotated files in another folder are read", async () => {
    const folder = folderWith("echo header > app.log");
    const reader = folder.follow("**/app*", { from: "start" });
    await reader.reads("header");
    folder.sh("mkdir .new; printf 'header\\n1\\n' | gzip > .new/app.log.2.gz; echo 2 > .new/app.log.1; mv .new other");
    await reader.readsInAnyOrder("other/app.log.2.gz: header", "other/app.log.2.gz: 1", "other/app.log.1: 2");
  });

  test("a rotated file that is half read goes on after it is renamed and compressed", async () => {
    const folder = folderWith("seq 3 > app.log.1; tick; echo 4 > app.log");
    const first = folder.follow("app.log*", { from: "start" });
    await first.reads("app.log.1: 1");
    folder.sh("mv app.log.1 app.log.2");
    const second = folder.follow("app.log*", { from: first.stop() });
    await second.reads("app.log.2: 2");
    const checkpoint = second.stop();
    folder.sh("mv app.log.2 app.log.3; gzip app.log.3");
    const third = folder.follow("app.log*", { from: checkpoint });
    await third.reads("app.log.3.gz: 3", "app.log: 4");
    await third.readsNoMore("app.log");
    expect([...second.gaps, ...third.gaps]).toEqual([]);
  });

  test("a rotated file that is compressed before its first line is read loses none", async () => {
    const folder = folderWith("seq 2 > app.log.1; tick; echo 3 > app.log");
    const checkpoint = folder.follow("app.log*", { from: "start" }).stop();
    folder.sh("mv app.log.1 app.log.2; gzip app.log.2");
    const reader = folder.follow("app.log*", { from: checkpoint });
    await reader.reads("1", "2", "3");
    await reader.readsNoMore("app.log");
    expect(reader.gaps).toEqual([]);
  });

  test("an unread rotated file that is being compressed at the call loses no line", async () => {
    const folder = folderWith("seq 2 > app.log.1; tick; echo 3 > app.log; : > app.log.1.gz");
    const checkpoint = folder.follow("app.log*", { from: "start" }).stop();
    folder.sh("gzip < app.log.1 >> app.log.1.gz; touch -r app.log.1 app.log.1.gz; rm app.log.1");
    const reader = folder.follow("app.log*", { from: checkpoint });
    await reader.readsInAnyOrder("app.log.1.gz: 1", "app.log.1.gz: 2", "app.log: 3");
    await reader.readsNoMore("app.log");
  });

  test("a compressed file that was passed over stays so, although it grows and is renamed", async () => {
    const folder = folderWith("echo 1 > app.log.1; : > app.log.1.gz; echo 2 > app.log");
    const checkpoint = folder.follow("app.log*").stop();
    folder.sh("gzip < app.log.1 >> app.log.1.gz; rm app.log.1; mv app.log.1.gz app.log.2.gz");
    const reader = folder.follow("app.log*", { from: checkpoint });
    await reader.readsNoMore("app.log");
    expect(reader.source.checkpoint().rotated[`${folder.path}/app.log.2.gz`].done).toBe(true);
  });

  test("a rotated file that goes before it is read is a gap", async () => {
    const folder = folderWith("seq 3 > app.log.1; : > app.log");
    const checkpoint = folder.follow("app.log*", { from: "start" }).stop();
    folder.sh("rm app.log.1");
    const reader = folder.follow("app.log*", { from: checkpoint, rotateWait: 5 });
    await reader.idlesUntil(() => reader.gaps.length > 0 && reader.names.length === 1);
  });

  test("a damaged compressed file is a gap, and holds up no other", async () => {
    const folder = folderWith("printf '\\037\\213\\010 is not gzip' > app.log.1.gz; echo 1 > app.log");
    const reader = folder.follow("app.log*", { from: "start" });
    await reader.reads("1");
    expect(reader.gaps).toEqual([expect.stringContaining("app.log.1.gz' is damaged")]);
  });

  test("lines that go to a rotated file after it was let go still come", async () => {
    const folder = folderWith("echo 1 > app.log");
    const reader = folder.follow("app.log*", { rotateWait: 5 });
    folder.sh("mv app.log app.log.1; : > app.log");
    await reader.idlesUntil(() => reader.names.length === 2);
    folder.sh("echo late >> app.log.1");
    await reader.reads("app.log.1: late");
  });

  test("a copy of a log is not read, and a log that only begins the same is", async () => {
    const folder = folderWith("echo banner > app.log");
    const reader = folder.follow("app*");
    folder.sh("cp app.log app.log.bak; cp app.log app.log.1; echo banner > app2.log");
    await reader.reads("app2.log: banner");
    await reader.idlesUntil(() => reader.names.length === 4);
    await reader.readsNoMore("app.log");
  });

  test("logs whose names only begin alike are no copies, although their lines are the same", async () => {
    const folder = folderWith("echo banner > worker; echo banner > out.log");
    const reader = folder.follow("*");
    folder.sh("for name in worker2 out.log-2 out.log.err; do echo banner > $name; done");
    await reader.readsInAnyOrder("worker2: banner", "out.log-2: banner", "out.log.err: banner");
  });

  test("a log with a date in its name is read beside the one without", async () => {
    const folder = folderWith("echo 1 > app.log");
    const reader = folder.follow("*.log");
    folder.sh("echo 2 > app-2026-01-01.log");
    await reader.reads("app-2026-01-01.log: 2");
    await reader.readsNoMore("app-2026-01-01.log");
  });

  test.each(["ln", "ln -s"])("two names that `%s` makes give each line once, until one goes", async (link) => {
    const folder = folderWith(`echo 1 > real.log; ${link} real.log also.log`);
    const reader = folder.follow(["*.log", "also.log", "r*"], { from: "start", rotateWait: 5 });
    folder.sh(`${link} real.log third.log`);
    await reader.reads("1");
    await reader.readsNoMore("real.log");
    folder.sh("rm also.log third.log");
    await reader.readsNoMore("real.log");
    expect(reader.records.at(-1).path).toEndWith(link === "ln" ? ".log" : "real.log");
  });

  test("a link that is repointed from one matching file to the next adds nothing", async () => {
    const folder = folderWith("echo 1 > day-01.log; ln -s day-01.log current.log");
    const reader = folder.follow("*.log*", { from: "start" });
    folder.sh("echo 2 >> day-01.log; tick; echo 3 > day-02.log; ln -sf day-02.log current.log; gzip day-01.log");
    await reader.reads("day-01.log: 1", "day-01.log: 2", "day-02.log: 3");
    await reader.readsNoMore("current.log");
  });

  test.each([
    ["mv x/a.log x/b.log", "x/b.log"],
    ["mv x y", "y/a.log"],
    ["mkdir y; mv x/a.log y", "y/a.log"],
  ])("after `%s` a log goes on under its new name, also between two runs", async (move, name) => {
    const folder = folderWith("mkdir x; echo 1 > x/a.log");
    const live = folder.follow("**/*.log");
    const checkpoint = folder.follow("**/*.log").stop();
    folder.sh(`${move}; echo 2 >> ${name}`);
    const resumed = folder.follow("**/*.log", { from: checkpoint });
    await resumed.reads(`${name}: 2`);
    await live.reads("2");
    await live.idlesUntil(() => live.names.join() === name);
    await live.readsNoMore(name);
    expect([...live.gaps, ...resumed.gaps]).toEqual([]);
  });

  test.each(["live", "resumed", "from the start"])(
    "a logger that moves on to new names is read in order: %s",
    async (how) => {
      const folder = folderWith(": > app.log");
      let reader = folder.follow("*.log");
      const checkpoint = how === "live" || reader.stop();
      // The first is larger than a turn, and the numbers do not sort as text.
      folder.sh("seq 30000 >> app.log; for n in $(seq 11); do echo $((30000 + n)) > app$n.log; done");
      if (how !== "live") reader = folder.follow("*.log", { from: how === "resumed" ? checkpoint : "start" });
      await reader.take(30_011);
      expect(reader.records.findIndex(({ text }, index) => Number(text) !== index + 1)).toBe(-1);
    },
  );

  test("a log that is compressed after it was forgotten is passed over at once", async () => {
    const folder = folderWith("mkdir out; echo 1 > day-01.log; : > day-02.log");
    const reader = folder.follow("day-*", { rotateWait: 5 });
    folder.sh("mv day-01.log out");
    await reader.idlesUntil(() => reader.names.length === 1);
    reader.source.pause();
    folder.sh("gzip out/day-01.log; mv out/day-01.log.gz .");
    await reader.idlesUntil(() => reader.names.length === 2);
    await folder.follow("day-*", { from: reader.stop() }).readsNoMore("day-02.log");
  });

  test("a daily log that came and was compressed between two runs is read, and one that was read is not", async () => {
    const folder = folderWith("echo 1 > day-01.log");
    const checkpoint = folder.follow("day-*").stop();
    folder.sh("echo 2 >> day-01.log; tick; echo 3 > day-02.log; tick; gzip day-0[12].log; echo 4 > day-03.log");
    const reader = folder.follow("day-*", { from: checkpoint });
    await reader.reads("2", "3", "4");
    await reader.readsNoMore("day-03.log");
  });
});
