import { expect, onTestFinished } from "bun:test";
import { appendFileSync, closeSync, openSync, readFileSync, statSync } from "node:fs";
import { tail, watch } from "../../src/index";
import { listLater } from "../../src/sys/disk/portable-files";
import { isFresh } from "../../src/sys/disk/stat";
import { next } from "../support/events";
import { ROOT, sh } from "../support/processes";
import { runSync } from "../support/run-sync";
import { makeFolder, removeFolder } from "../support/scratch";
import { needs, onLinux, simulated } from "../support/system";
import { until } from "../support/until";
import { spell } from "../watch/scenario";

/** Every watch on the machine checks its paths after a mount, so each test runs itself again in a namespace of its own. */
const isInNamespace = process.env.KQUEUE_TEST_OWN_MOUNTS === "1";
const UNSHARE = ["unshare", "--mount", "env", "KQUEUE_TEST_OWN_MOUNTS=1"];

const SET_UP = "mkdir -p backing d/mounted; : > backing/f";
const UNDO = "fusermount -uz d/mounted || umount -l d/mounted";

function canMount(mount) {
  if (!onLinux || !Bun.which("unshare")) return false;
  const folder = makeFolder();
  const { success } = runSync([...UNSHARE, "sh", "-ec", `${SET_UP}; ${mount}\n${UNDO}`], { cwd: folder });
  removeFolder(folder);
  return success;
}

function runInNamespace(name) {
  const only = ["--timeout=25000", import.meta.path, "-t", `^${RegExp.escape(name)}$`];
  // A test that blocks its thread cannot time out by itself.
  const { success, output } = runSync(["timeout", "-s", "KILL", "28", ...UNSHARE, process.execPath, "test", ...only], {
    cwd: ROOT,
  });
  expect({ success, output }).toEqual({ success: true, output: expect.stringMatching(/\b1 pass/) });
}

/** A `test` whose body gets a new folder, in which `mount` has been run with `backing` and `d/mounted`. */
function mountable(what, mount) {
  const define = needs(what, isInNamespace || canMount(mount));
  return (name, run) =>
    define(name, () => {
      if (!isInNamespace) return runInNamespace(name);
      const folder = makeFolder();
      onTestFinished(() => {
        runSync(["sh", "-c", UNDO], { cwd: folder });
        removeFolder(folder);
      });
      sh(folder, `${SET_UP}; ${mount}`);
      return run(folder);
    });
}

const onFuse = mountable(
  "Linux, bindfs and the right to mount",
  // In the foreground, so that its pid is known.
  `bindfs -f -o attr_timeout=0,entry_timeout=0 backing d/mounted & echo $! > pid
  until [ -e d/mounted/f ]; do kill -0 $!; sleep 0.01; done`,
);
const onTmpfs = mountable("Linux and the right to mount", "mount -t tmpfs none d/mounted; : > d/mounted/f");

const onOverlay = mountable(
  "Linux and the right to mount",
  "mkdir backing/sub upper work; mount -t overlay none -o lowerdir=backing,upperdir=upper,workdir=work d/mounted",
);

for (const backend of simulated ? [] : ["inotify", "kqueue"]) {
  onOverlay(`${backend}: a lower layer's file is written, and its folder removed`, async (folder) => {
    using watcher = watch([`${folder}/d/mounted/f`, `${folder}/d/mounted/sub`], { backend });
    sh(folder, "echo >> d/mounted/f");
    expect(await next(watcher)).toMatchObject({ type: "write", size: 1 });
    sh(folder, "rmdir d/mounted/sub");
    expect(spell(await next(watcher), `${folder}/d`)).toBe("delete mounted/sub/");
  });
}

onFuse("auto polls a FUSE mount, and sees what is done behind it", async (folder) => {
  const notices = [];
  using watcher = watch(`${folder}/d`, {
    recursive: true,
    pollInterval: 5,
    onNotice: (notice) => notices.push(notice),
  });
  const events = [];
  for (const commands of [
    "echo >> backing/f",
    "mkdir backing/x",
    "mv backing/f backing/x/g",
    "rm backing/x/g",
    ": > d/local",
  ]) {
    sh(folder, commands);
    events.push(spell(await next(watcher), `${folder}/d`));
  }
  expect(events).toEqual([
    "extend mounted/f 0>1",
    "create mounted/x/",
    "rename mounted/f mounted/x/g",
    "delete mounted/x/g",
    "create local",
  ]);
  expect(notices).toMatchObject([
    { code: "polling", path: `${folder}/d/mounted`, message: expect.stringContaining("fuse") },
  ]);
});

onFuse("tail hears appends behind a FUSE mount, and a rotation through it", async (folder) => {
  using lines = tail(`${folder}/d/mounted/f`, { pollInterval: 5, onNotice() {} });
  sh(folder, "echo one >> backing/f");
  expect(await next(lines)).toBe("one");
  sh(`${folder}/d/mounted`, "echo two >> f; mv f f.1; echo three > f");
  expect([await next(lines), await next(lines)]).toEqual(["two", "three"]);
});

if (!simulated) {
  onTmpfs("an unmount shows what lay under it", async (folder) => {
    using watcher = watch(`${folder}/d/mounted`);
    sh(folder, "umount d/mounted");
    const events = [await next(watcher), await next(watcher), await next(watcher)];
    expect(events.map((event) => spell(event, `${folder}/d`))).toEqual([
      "delete mounted/f",
      "delete mounted/",
      "create mounted/",
    ]);
  });
}

onFuse("a polled mount that hangs holds up neither the event loop nor local files", async (folder) => {
  // A fresh file is read on this thread.
  await until(() => !isFresh(statSync(`${folder}/backing/f`).ctimeMs));
  using watcher = watch(`${folder}/d`, { backend: "poll", recursive: true, pollInterval: 1 });
  sh(folder, "mkdir d/local; : > d/local/f");
  for (let i = 0; i < 2; i++) await next(watcher);
  const daemon = Number(readFileSync(`${folder}/pid`, "latin1"));
  // As if the mount had hung in the middle of a listing, which has the folder open.
  const fd = openSync(`${folder}/d/mounted`, "r");
  process.kill(daemon, "SIGSTOP");
  const listing = simulated && listLater(`${folder}/d/mounted`);
  const sizes = [];
  void (async () => {
    for await (const { size } of watcher) sizes.push(size);
  })();
  try {
    for (let size = 1; size <= 5; size++) {
      appendFileSync(`${folder}/d/local/f`, "x");
      await until(() => sizes.includes(size));
    }
  } finally {
    process.kill(daemon, "SIGCONT");
    await listing;
    closeSync(fd);
  }
  expect(sizes.at(-1)).toBe(5);
});
