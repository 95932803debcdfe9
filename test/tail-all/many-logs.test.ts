import { expect, test } from "bun:test";
import { appendFileSync, chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { countLooks } from "../support/looks";
import { scratch } from "../support/scratch";
import { inspect } from "../watch/inspect";
import { onEveryBackend } from "./logs";

/** Runs a script with `options`, `notices`, `sh`, and `take(logs, count)`, which gives the next texts. */
function script(backend, code, settings) {
  const prelude = `
    const notices = [];
    const onNotice = ({ code, path }) => code !== "polling" && notices.push(code + " " + path.split("/").at(-1));
    const options = { backend: "${backend}", pollInterval: 10, onNotice };
    const sh = (commands) => runSync(["sh", "-ec", commands]);
    const take = (logs, length) => Array.fromAsync({ length }, async () => (await logs.next()).value.text);`;
  return inspect(`${prelude}\n${code}`, settings);
}

const FEW_DESCRIPTORS = { prefix: ["sh", "-c", 'ulimit -n 256; exec "$@"', "sh"] };

onEveryBackend((folderWith, backend) => {
  test("a flood in one log starves no other", async () => {
    const folder = folderWith(": > worker-1.log; : > worker-2.log");
    const reader = folder.follow("*.log");
    folder.sh("seq 300000 >> worker-1.log; echo quiet >> worker-2.log; tick; echo late > other.log");
    const seen = new Set();
    for await (const batch of reader.source.batches()) {
      for (const { text } of batch) seen.add(text);
      if (seen.has("quiet") && seen.has("late")) break;
      // A poll takes its time to hear of them.
      await Bun.sleep(backend === "poll" ? 50 : 0);
    }
    expect(seen.has("300000")).toBe(false);
  });

  test("400 logs are followed with 256 descriptors, through a rotation of them all", async () => {
    const result = await script(
      backend,
      `const each = (commands) => sh("for n in $(seq 400); do " + commands + "; done");
      const isEach = (texts, ...words) =>
        texts.toSorted().join() === words.flatMap((word) => Array.from({ length: 400 }, (_, n) => word + (n + 1))).sort().join();
      each("echo a$n > $n.log");
      using logs = kq.tailAll("*.log", { ...options, from: "start" });
      const first = isEach(await take(logs, 400), "a");
      each("echo b$n >> $n.log");
      for (let n = 1; n <= 400; n++) fs.renameSync(n + ".log", n + ".log.1");
      each("echo c$n > $n.log");
      const texts = await take(logs, 800);
      const isInOrder = texts.every((text, at) => text[0] === "b" || texts.indexOf("b" + text.slice(1)) < at);
      const spare = Array.from({ length: 30 }, () => fs.openSync("/dev/null")).length;
      report([first, isEach(texts, "b", "c"), isInOrder, spare, notices.filter((one) => !/^(rotated|waiting)/.test(one))]);`,
      FEW_DESCRIPTORS,
    );
    expect(result).toEqual([true, true, true, 30, []]);
  });

  test("closed logs keep their records whole, and are forgotten once deleted, with a gap where lines went too", async () => {
    const { texts, readOrLost } = await script(
      backend,
      `sh("for n in $(seq 80); do : > $n.log; done");
      using logs = kq.tailAll("*.log", { ...options, rotateWait: 5, multiline: { start: /^e/, wait: 50 } });
      for (let n = 1; n <= 80; n++) fs.appendFileSync(n + ".log", "error\\n at x\\n");
      const texts = new Set(await take(logs, 80));
      sh("for log in *.log; do echo error >> $log; done; rm *.log");
      let last = 0;
      (async () => { for await (const _ of logs) last++; })();
      await until(() => Object.keys(logs.checkpoint().logs).length === 0);
      report({ texts: [...texts], readOrLost: last + new Set(notices.filter((one) => one.startsWith("gap"))).size });`,
      FEW_DESCRIPTORS,
    );
    expect(texts).toEqual(["error\n at x"]);
    expect(readOrLost).toBe(80);
  });

  test("an unreadable log is one notice, stops no other, and is read when it can be", async () => {
    const cwd = scratch();
    chmodSync(cwd, 0o777);
    const result = await script(
      backend,
      `if (process.getuid() === 0) { process.setgid(65534); process.setuid(65534); }
      sh("echo old | tee a.log > shut.log; chmod 200 shut.log");
      using logs = kq.tailAll("*.log", options);
      sh("echo 1 >> a.log; echo 2 >> shut.log");
      const texts = await take(logs, 1);
      sh("chmod 600 shut.log");
      report([...texts, ...(await take(logs, 1)), ...notices]);`,
      { cwd },
    );
    expect(result).toEqual(["1", "2", "unreadable shut.log"]);
  });

  test("closing gives back every descriptor and watch", async () => {
    const [before, after] = await script(
      backend,
      `const count = () => [openDescriptors(), inotifyWatches()];
      const follow = async () => {
        using logs = kq.tailAll(["*.log*", "missing"], { ...options, from: "start" });
        await take(logs, 2);
      };
      sh("seq 3 > a.log.1; gzip a.log.1; seq 3 > a.log; ln a.log b.log");
      await follow();
      await until(() => inotifyWatches() === 0 && helperThreads().length === 0);
      const before = count();
      for (let round = 0; round < 5; round++) await follow();
      await until(() => count().every((now, index) => now <= before[index]));
      report([before[1], count()[1]]);`,
    );
    expect([before, after]).toEqual([0, 0]);
  });

  if (backend === "poll") return;

  test("a closed log that is deleted with nothing unread is no gap", async () => {
    const notices = await script(
      backend,
      `sh("for n in $(seq 40); do echo old > $n.log; done");
      using logs = kq.tailAll("*.log", { ...options, rotateWait: 5 });
      logs.next();
      sh("rm *.log");
      await until(() => Object.keys(logs.checkpoint().logs).length === 0);
      report(notices.filter((one) => !one.startsWith("waiting")));`,
      FEW_DESCRIPTORS,
    );
    expect(notices).toEqual([]);
  });

  test("a line takes as many looks at the disk beside 1,200 idle logs as beside ten", async () => {
    const looksBeside = async (idle) => {
      const folder = folderWith();
      const path = (n) => join(folder.path, `${n}.log`);
      for (let n = 0; n <= idle; n++) writeFileSync(path(n), "old\n");
      const reader = folder.follow("*.log");
      const append = async (n) => {
        appendFileSync(path(n), "new\n");
        await reader.reads("new");
      };
      await append(idle);
      const counter = countLooks();
      const looksOfRound = async () => {
        const before = counter.looks;
        for (let n = 0; n < 10; n++) await append(n);
        return counter.looks - before;
      };
      // These were written first, so among many they are closed, until they have shown themselves busy.
      const rounds = await Array.fromAsync({ length: 4 }, looksOfRound);
      reader.stop();
      return { opening: Math.max(...rounds), open: Math.min(...rounds) };
    };
    const [few, many] = [await looksBeside(10), await looksBeside(1200)];
    expect(many.open).toBeLessThanOrEqual(few.open + 20);
    // Opening a log walks its path, and never lists its folder.
    expect(many.opening).toBeLessThan(1000);
  });
});
