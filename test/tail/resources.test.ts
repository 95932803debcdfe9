import { expect, test } from "bun:test";
import { probed } from "../support/subjects";
import { onEveryBackend } from "./log";

/** Runs a script with `open(options)` for the log, `sh` for its folder, and `held()` for the files that are open. */
const withLog = (log, code) =>
  probed(`
    const open = (options, name = "/f") =>
      kq.tail(${JSON.stringify(log.folder)} + name, { ...${JSON.stringify(log.options)}, onNotice() {}, ...options });
    const sh = (commands) => runSync(["sh", "-ec", commands], { cwd: ${JSON.stringify(log.folder)} });
    const isOnDisk = (stats) => stats?.isFile() || stats?.isDirectory();
    const onDisk = () => descriptors().filter((fd) => isOnDisk(attempt(() => fs.fstatSync(fd)))).length;
    const before = onDisk();
    const held = () => onDisk() - before;
    ${code}`);

onEveryBackend((newLog) => {
  test("no file stays open after close(), a refusal, or a close() while one is being inflated", async () => {
    const counts = await withLog(
      newLog("seq 1000 > f"),
      `const counts = [];
      const source = open({ from: "start" });
      const from = source.checkpoint();
      sh("mv f f.3; echo a > f.2; gzip f.2; echo b > f.1; cp f.1 f-20260101; echo c > f");
      for await (const line of source) if (line === "c") break;
      counts.push(held());
      attempt(() => open({}, ""));
      attempt(() => open({ from }, ""));
      counts.push(held());
      open({ from }).close();
      counts.push(held());
      await Bun.sleep(1);
      await until(() => held() === 0);
      report(counts);`,
    );
    expect(counts).toEqual([0, 0, 0]);
  });

  test("rotated files are closed once they are let go", async () => {
    const line = await withLog(
      newLog(),
      `const source = open({ rotateWait: 1 });
      const atRest = held();
      for (let i = 1; i <= 10; i++) {
        sh("mv f f." + i + "; echo " + i + " > f");
        await source.next();
      }
      const pending = source.next();
      await until(() => held() <= atRest);
      sh("echo last >> f");
      report((await pending).value);
      source.close();`,
    );
    expect(line).toBe("last");
  });

  test("an unref'd tail lets the process exit, even with a rotated file to wait for", async () => {
    const code = `
      const source = open({ rotateWait: 600_000 });
      sh("mv f f.1; echo 1 > f");
      report((await source.next()).value);
      source.unref().next();`;
    expect(await withLog(newLog(), code)).toBe("1");
  });
});
