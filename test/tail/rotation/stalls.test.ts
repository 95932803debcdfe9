import { expect, test } from "bun:test";
import { linesOf, startScript } from "../../support/processes";
import { onEveryBackend, seq } from "../log";

/** Writes 1 to 50, ten to a file, with a rotation after each of the first four files. `$i` counts them. */
const rotations = (rotation) => `
  for i in 1 2 3 4; do seq $((i * 10 - 9)) $((i * 10)) >> f; ${rotation}; : >> f; done
  seq 41 50 >> f`;

const ROTATORS = {
  "f.1, shifting": "rotate",
  "f.1, counting up": "tick; mv f f.$i",
  "f.9, counting up past ten": "tick; mv f f.$((i + 7))",
  "f-20260101": "mv f f-2026010$i",
  "f.2026-01-01T10:00:00": "mv f f.2026-01-01T1$i:00:00",
  "f.1.gz": "rotate; gzip f.1",
  "f.2.gz": "rotate; [ $i = 1 ] || gzip f.2",
  "f-20260101.gz": "mv f f-2026010$i; : > f; gzip f-2026010$i",
};

onEveryBackend((newLog, backend) => {
  test.each(Object.entries(ROTATORS))("rotations to %s that pass unseen are read in order", async (_, rotation) => {
    const log = newLog(": > f; tick");
    const reader = log.follow();
    log.sh(rotations(rotation));
    await reader.readsOnly(seq(1, 50), log);
    expect(reader.codes).toEqual(["rotated"]);
  });

  test("so are those with the number before the extension", async () => {
    const log = newLog(": > app.log");
    const reader = log.follow({}, "app.log");
    log.sh(`echo 1 >> app.log; mv app.log app.2.log; echo 2 > app.1.log; echo 3 > app.log; echo other > app-1.log`);
    await reader.readsOnly(seq(1, 3), log, "app.log");
  });

  test("so are copies, when the log is truncated each time", async () => {
    const log = newLog(": > f; tick");
    const reader = log.follow();
    log.sh(rotations("copytruncate"));
    await reader.readsOnly(seq(1, 50), log);
  });

  test.each([
    ["files with other names", "echo decoy | tee f.bak f.old f1 ff.1 g.1 f.1.txt f.1x > f-x"],
    ["files named as another rotator would", "echo decoy | tee f-20260101 f_1 > f-2"],
    ["a number far from the others", "echo decoy > f.99"],
    ["a folder and a FIFO", "mkdir -p f.0; [ -e f.7 ] || mkfifo f.7"],
    ["copies", "cp f f.copy; cp f f-20260101; cp f f.77"],
  ])("%s are not taken for the log's", async (_, decoys) => {
    const log = newLog();
    const reader = log.follow();
    log.sh(rotations(`${decoys}; rotate`));
    await reader.readsOnly(seq(1, 50), log);
  });

  test.each([
    ["the file that was being read", "cp f-20260101 f-20260102"],
    ["a file in between", "cp f-20260103 f-20260104"],
    ["the same, with its times", "cp -p f-20260103 f-20260104"],
    ["the current file", "cp f f-20260105"],
  ])("nor is a copy of %s, though its name fits", async (_, copy) => {
    const log = newLog();
    const reader = log.follow();
    log.sh(`echo 1 >> f; mv f f-20260101; echo 2 > f; mv f f-20260103; echo 3 > f; ${copy}`);
    await reader.readsOnly(seq(1, 3), log);
  });

  test.each([
    ["shifting", "rotate", "echo old > f.2; echo old > f.1"],
    ["compressed", "rotate; gzip f.1", "echo old | gzip > f.2.gz; echo old | gzip > f.1.gz"],
    ["dated", "mv f f-2026010$i", "echo old > f-20251231"],
    ["copied", "copytruncate", "echo old > f.2; echo old > f.1"],
  ])("%s rotations from before the start are left alone", async (_, rotation, old) => {
    const log = newLog(`${old}; tick; : > f; tick`);
    const reader = log.follow();
    log.sh(rotations(rotation));
    await reader.readsOnly(seq(1, 50), log);
  });

  test("so is one that its writer went on with after the start", async () => {
    const log = newLog("echo old > f.1; tick; : > f");
    const reader = log.follow();
    log.sh("echo 1 >> f; tick; echo late >> f.1; rotate; gzip f.2; echo 2 >> f");
    await reader.readsOnly(seq(1, 2), log);
  });

  test.each([
    ["shifted", "rotate"],
    ["dated", "mv f f-2026010$i"],
  ])("a %s file that holds only what the next begins with is no copy", async (_, rotation) => {
    const log = newLog("echo first > f");
    const reader = log.follow();
    log.sh(`for i in 1 2; do tick; ${rotation}; echo header >> f; done; echo 1 >> f`);
    await reader.readsOnly(["header", "header", "1"], log);
  });

  test("a large compressed file that was read is no reason for a gap", async () => {
    const log = newLog("head -c 1100000 /dev/urandom > f; echo >> f");
    const reader = log.follow();
    log.sh(rotations("rotate; gzip -1 f.1"));
    await reader.readsOnly(seq(1, 50), log);
    expect(reader.codes).toEqual(["rotated"]);
  });

  test.each([
    ["shifted and deleted", "rotate", "rm f.2"],
    ["put into a zip file", "rotate", "rm f.2; printf 'PK\\003\\004 and so on' > f.2.zip"],
    ["damaged", "rotate", "rm f.2; printf '\\037\\213\\010 is not gzip' > f.2.gz"],
  ])("a file in between that was %s gives a gap", async (_, rotation, loss) => {
    const log = newLog();
    const reader = log.follow();
    log.sh(`${rotations(rotation)}; ${loss}`);
    await reader.readsOnly([...seq(1, 20), ...seq(31, 50)], log);
    expect(reader.codes).toContain("gap");
  });

  test("so does a number that is missing where they count up", async () => {
    const log = newLog();
    const reader = log.follow();
    log.sh(`${rotations("tick; mv f f.$i")}; rm f.3`);
    await reader.readsOnly([...seq(1, 20), ...seq(31, 50)], log);
    expect(reader.codes).toContain("gap");
  });

  test("a consumer that does not pull loses nothing, even if each old file is deleted", async () => {
    const log = newLog();
    const reader = log.follow();
    for (let i = 1; i <= 5; i++) {
      log.sh(`echo ${i} >> f; mv f f.1; : > f; rm f.1`);
      await reader.hears("rotated", i);
    }
    await reader.readsOnly(seq(1, 5), log);
    expect(reader.codes).not.toContain("gap");
  });

  test("nor does one that is paused for more rotations than are kept open", async () => {
    const log = newLog();
    const reader = log.follow();
    reader.source.pause();
    log.sh("i=0; while [ $i -lt 140 ]; do i=$((i + 1)); echo $i >> f; mv f f.$i; : > f; done");
    await reader.hears("rotated");
    log.sh("echo 141 >> f; mv f f.141; echo 142 > f; mv f f.142; : > f");
    reader.source.resume();
    await reader.readsOnly(seq(1, 142), log);
    expect(reader.codes).not.toContain("gap");
  });

  test("a process that is stopped by SIGSTOP catches up", async () => {
    const log = newLog("echo old > f.1; tick; echo 0 > f");
    const child = startScript(`
      const options = { ...${JSON.stringify(log.options)}, from: "start", onNotice: ({ code }) => code === "gap" && console.log(code) };
      for await (const line of kq.tail(${JSON.stringify(log.path)}, options)) {
        console.log(line);
        if (line === "50") break;
      }`);
    const lines = linesOf(child.stdout);
    expect((await lines.next()).value).toBe("0");
    child.kill("SIGSTOP");
    log.sh(rotations("cp f f.bak; echo decoy > f-20260101; rotate; gzip f.2"));
    child.kill("SIGCONT");
    expect(await Array.fromAsync(lines)).toEqual(seq(1, 50));
  });

  if (backend === "inotify") {
    test("a file that passed through the path and left no trace gives a gap", async () => {
      const log = newLog();
      const reader = log.follow();
      log.sh("echo 1 >> f; mv f f.1; echo lost > f; rm f; echo 2 > f");
      await reader.readsOnly(seq(1, 2), log);
      expect(reader.codes).toEqual(["rotated", "gap"]);
    });
  }
});
