import { expect, test } from "bun:test";
import { until } from "../../support/until";
import { FOR_EVER, onEveryBackend, seq } from "../log";

onEveryBackend((newLog) => {
  test.each([
    ["renamed", "mv f f.1"],
    ["renamed to any name", "mv f archive"],
    ["moved to another folder", "mkdir old; mv f old/"],
    ["compressed at once", "mv f f.1; gzip f.1"],
    ["renamed and deleted at once", "mv f f.1; rm f.1"],
    ["replaced", ": > new; mv new f"],
  ])("a file that is %s is drained before the new one, with no gap", async (_, commands) => {
    const log = newLog();
    const reader = log.follow();
    log.sh(`seq 1 3000 >> f; ${commands.replace("mv f f.1;", "mv f f.1; : > f;")}; seq 3001 3003 >> f`);
    await reader.readsOnly(seq(1, 3003), log);
    expect(reader.codes).toEqual(["rotated"]);
  });

  test("the old file is followed while its writer has not reopened", async () => {
    const log = newLog();
    const reader = log.follow({ rotateWait: FOR_EVER });
    log.sh("echo 1 >> f; rotate");
    await reader.reads(["1"]);
    await reader.hears("rotated");
    await reader.holdsBack();
    log.sh("echo 2 >> f.1");
    await reader.reads(["2"]);
    log.sh("echo 3 >> f.1; echo 4 >> f");
    await reader.readsOnly(["3", "4"], log);
  });

  test("the old file is let go after rotateWait", async () => {
    const log = newLog("echo 1 > f");
    const reader = log.follow({ rotateWait: 20 });
    log.sh("rotate; echo 2 >> f");
    await reader.reads(["2"]);
    reader.ask();
    await until(() => reader.source.checkpoint().earlier.length === 0);
    log.sh("echo too late >> f.1; echo 3 >> f");
    await reader.readsOnly(["3"], log);
  });

  test("a file that is moved away and back is not read again", async () => {
    const log = newLog("echo 1 > f");
    const reader = log.follow({ from: "start", rotateWait: FOR_EVER });
    await reader.reads(["1"]);
    log.sh("mv f away");
    await reader.hears("waiting");
    log.sh("echo 2 >> away; mv away f");
    await reader.readsOnly(["2"], log);
    expect(reader.codes).toEqual(["waiting"]);
  });

  test("nor is one that comes back after it was let go", async () => {
    const log = newLog("echo 1 > f");
    const reader = log.follow({ from: "start", rotateWait: 0 });
    log.sh("mv f away");
    await reader.reads(["1"]);
    await reader.hears("waiting");
    await reader.holdsBack();
    log.sh("mv away f; echo 2 >> f");
    await reader.readsOnly(["2"], log);
  });

  test("a file that is deleted and back later is read from its start, with no gap", async () => {
    const log = newLog();
    const reader = log.follow();
    log.sh("seq 1 2 >> f; rm f");
    await reader.reads(seq(1, 2));
    await reader.hears("waiting");
    log.sh("seq 3 4 > f");
    await reader.readsOnly(seq(3, 4), log);
    expect(reader.codes).toEqual(["waiting", "rotated"]);
  });

  test("so is one whose folder is deleted and made again", async () => {
    const log = newLog("mkdir d; : > d/f");
    const reader = log.follow({}, "d/f");
    log.sh("echo 1 >> d/f; rm -r d");
    await reader.reads(["1"]);
    await reader.hears("waiting");
    log.sh("mkdir d; echo 2 > d/f");
    await reader.readsOnly(["2"], log, "d/f");
  });

  test("a symlink that is repointed leads to the new day's file", async () => {
    const log = newLog("mkdir days; : > days/monday; ln -s days/monday f");
    const reader = log.follow();
    log.sh("echo 1 >> f; echo 2 > days/tuesday; ln -s days/tuesday new; mv new f");
    await reader.readsOnly(["1", "2"], log);
    expect(reader.codes).toEqual(["rotated"]);
  });

  test("the file behind a symlink is followed through its own rotations", async () => {
    const log = newLog("mkdir d; : > d/f; ln -s d/f f");
    const reader = log.follow();
    log.sh("cd d; echo 1 >> f; rotate; echo 2 >> f; rotate; echo 3 >> f");
    await reader.readsOnly(seq(1, 3), log);
  });

  test("a folder in the file's place is waited out", async () => {
    const log = newLog();
    const reader = log.follow();
    log.sh("mv f f.1; mkdir f");
    await reader.hears("unreadable");
    log.sh("rmdir f; echo 1 > f");
    await reader.readsOnly(["1"], log);
  });
});
