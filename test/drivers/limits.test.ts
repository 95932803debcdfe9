import { describe, expect, test } from "bun:test";
import { js, linesOf, ROOT, runScript, sh, startScript } from "../support/processes";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { needs, onLinux, simulated } from "../support/system";
import { until } from "../support/until";
import { inspect } from "../watch/inspect";
import { KERNEL_BACKENDS } from "./backends";

const fewDescriptors = { prefix: ["sh", "-c", 'ulimit -n 256; exec "$@"', "sh"] };
const inNamespace = (limit, value) => ({
  prefix: ["unshare", "-Ur", "sh", "-c", `echo ${value} > /proc/sys/user/${limit}; exec "$@"`, "sh"],
});
const hasNamespaces =
  onLinux && runSync(["sh", "-c", "unshare -Ur sh -c 'echo 9 > /proc/sys/user/max_inotify_watches'"]).success;
const withInotifyLimits = needs("Linux's user namespaces and its real kernel", hasNamespaces && !simulated);

/** Watches 60 folders of 10 files, changes every file and adds one to each folder, and waits until all is heard. */
const beyondBudget = (backend, roomLeft) => `
  const files = [];
  for (let i = 0; i < 600; i++) {
    fs.mkdirSync("d" + (i % 60), { recursive: true });
    files.push(process.cwd() + "/d" + (i % 60) + "/" + i);
    fs.writeFileSync(files.at(-1), "");
  }
  const notices = [];
  const watcher = kq.watch(".", { backend: "${backend}", recursive: true, pollInterval: 5, onNotice: (n) => notices.push(n) });
  const room = ${roomLeft};
  const unheard = new Set([...files, ...files.slice(0, 60).map((file) => file + "-new")]);
  for (const file of unheard) fs.appendFileSync(file, "x");
  for await (const { path } of watcher) if (unheard.delete(path) && unheard.size === 0) break;
  report({ notices, room });`;

test("kqueue leaves the application descriptors, and polls the rest", async () => {
  const { notices, room } = await inspect(beyondBudget("kqueue", "256 - descriptors().length"), fewDescriptors);
  expect(notices).toMatchObject([{ code: "polling", message: expect.stringContaining("ulimit -n") }]);
  expect(room).toBeGreaterThan(64);
});

withInotifyLimits("inotify leaves other programs some watches, and polls the rest", async () => {
  const { notices, room } = await inspect(
    beyondBudget("inotify", "40 - inotifyWatches()"),
    inNamespace("max_inotify_watches", 40),
  );
  expect(notices).toMatchObject([{ code: "polling", message: expect.stringContaining("fs.inotify.max_user_watches") }]);
  expect(room).toBe(10);
});

withInotifyLimits("a chmod that its folder hears does not hide a write to a polled file's other link", async () => {
  const { written, notices } = await inspect(
    `const names = Array.from({ length: 60 }, (_, i) => String(i));
    for (const folder of ["in", "out"]) fs.mkdirSync(folder);
    for (const name of names) fs.writeFileSync("in/" + name, "1"), fs.linkSync("in/" + name, "out/" + name);
    const [notices, written, touched] = [[], new Set(), new Set()];
    const watcher = kq.watch("in", { backend: "inotify", pollInterval: 1e6, onNotice: ({ code }) => notices.push(code) });
    for (const name of names) fs.chmodSync("in/" + name, 0o700), fs.writeFileSync("out/" + name, "2", { flag: "r+" });
    for await (const { type, path } of watcher) {
      if ((type === "write" ? written : touched).add(path) && touched.size === names.length) break;
    }
    report({ written: written.size, notices });`,
    inNamespace("max_inotify_watches", 40),
  );
  expect({ written, notices }).toEqual({ written: 60, notices: ["polling"] });
});

withInotifyLimits("a polled folder that has moved does not get the watch of the one now at its old path", async () => {
  const heard = await inspect(
    `import { PendingHints } from "${ROOT}/src/watch/reconcile/pending-hints";
    const folders = Array.from({ length: 40 }, (_, i) => "d" + i);
    for (const folder of folders) fs.mkdirSync(folder);
    const watcher = kq.watch(".", { backend: "inotify", recursive: true, pollInterval: 5, onNotice() {} });
    const info = descriptors().map((fd) => attempt(() => fs.readFileSync("/proc/self/fdinfo/" + fd, "utf8"))).join("");
    const isWatched = (folder) => info.includes(" ino:" + fs.statSync(folder).ino.toString(16) + " ");
    const [polled, watched] = [folders.find((folder) => !isWatched(folder)), folders.find(isWatched)];
    const { markScan } = PendingHints.prototype;
    let isDue = false;
    PendingHints.prototype.markScan = function (folder, scan) {
      isDue ||= folder.name === polled;
      markScan.call(this, folder, scan);
    };
    fs.writeFileSync(polled + "/first", "");
    await until(() => isDue);
    // That frees a watch, before the listing that the poll has asked for.
    fs.renameSync(polled, watched);
    fs.mkdirSync(polled);
    const heard = [];
    (async () => { for await (const { path } of watcher) heard.push(path); })();
    for (const name of ["first", "second"]) {
      if (name !== "first") fs.writeFileSync(watched + "/" + name, "");
      await until(() => heard.includes(process.cwd() + "/" + watched + "/" + name));
    }
    watcher.close();
    report(heard.map((path) => path.split("/").at(-1)));`,
    inNamespace("max_inotify_watches", 30),
  );
  expect(heard.at(-1)).toBe("second");
});

withInotifyLimits("kqueue on Linux polls what inotify has no watch for", async () => {
  const { notices } = await inspect(beyondBudget("kqueue", 0), inNamespace("max_inotify_watches", 40));
  expect(notices).toMatchObject([{ code: "polling", message: expect.stringContaining("fs.inotify.max_user_watches") }]);
});

withInotifyLimits("without an inotify instance, auto polls, and its notice names the limit", async () => {
  const { heard, notices } = await inspect(
    `fs.mkdirSync("d/sub", { recursive: true });
    fs.writeFileSync("log", "");
    const notices = [];
    const options = { pollInterval: 5, onNotice: (notice) => notice.code === "polling" && notices.push(notice) };
    using watcher = kq.watch("d", { ...options, recursive: true });
    using lines = kq.tail("log", options);
    using all = kq.tailAll("lo*", options);
    runSync(["sh", "-c", "mkdir d/sub/new; echo one >> log"]);
    const heard = [(await watcher.next()).value.type, (await lines.next()).value, (await all.next()).value.text];
    runSync(["sh", "-c", "mv log old; echo two > log"]);
    report({ heard: [...heard, (await lines.next()).value], notices });`,
    inNamespace("max_inotify_instances", 0),
  );
  expect(heard).toEqual(["create", "one", "one", "two"]);
  expect(notices).toHaveLength(3);
  for (const { message } of notices) expect(message).toContain("fs.inotify.max_user_instances");
});

withInotifyLimits("without an inotify instance, a named backend's error names the limit", async () => {
  const code = `try { kq.watch(".", { backend: "inotify" }); } catch ({ code, message }) { report({ code, message }); }`;
  const error = await inspect(code, inNamespace("max_inotify_instances", 0));
  expect(error).toEqual({ code: "EMFILE", message: expect.stringContaining("fs.inotify.max_user_instances") });
});

test("without onNotice, polling is a warning and waiting is silent", async () => {
  const { stderr } = await runScript(
    `for (let i = 0; i < 300; i++) fs.writeFileSync("f" + i, "");
    const watcher = kq.watch([".", "/no/such/path"], { backend: "kqueue", allowMissing: true });
    await new Promise((resolve) => process.once("warning", resolve));
    watcher.close();`,
    { cwd: scratch(), ...fewDescriptors },
  );
  expect(stderr).toContain("Polling");
  expect(stderr).not.toContain("Waiting");
});

// Most are empty files: removing a folder frees a block, which on some disks takes a millisecond.
const FLOOD = `
  for (let i = 1; i <= 1000; i++) {
    fs.mkdirSync("many/" + i);
    if (i > 500) fs.rmdirSync("many/" + i);
  }
  for (let i = 1; i <= 9500; i++) {
    fs.writeFileSync("many/t" + i, "");
    fs.unlinkSync("many/t" + i);
  }`;

describe.each(KERNEL_BACKENDS)("%s", (backend) => {
  test("with no descriptor left, the error says so and nothing leaks", async () => {
    const outcomes = await inspect(
      `kq.watch(".", { backend: "poll" }).close();
      const before = descriptors().length;
      const hogs = [];
      while (attempt(() => hogs.push(fs.openSync("/dev/null"))));
      const outcomes = [];
      for (let free = 0; free < 2; free++) {
        try { kq.watch(".", { backend: "${backend}", onNotice() {} }).close(); outcomes.push("opened"); }
        catch ({ code, message }) { outcomes.push(code + " " + message.includes("ulimit -n")); }
        fs.closeSync(hogs.pop());
      }
      for (const fd of hogs) fs.closeSync(fd);
      await until(() => descriptors().length <= before);
      report(outcomes);`,
      fewDescriptors,
    );
    expect(outcomes).toEqual(["EMFILE true", "EMFILE true"]);
  });

  test("a watch outlives a spell without descriptors", async () => {
    const events = await inspect(
      `const notices = [];
      const watcher = kq.watch(".", { backend: "${backend}", recursive: true, pollInterval: 5, onNotice: (n) => notices.push(n.code) });
      const hogs = [];
      while (attempt(() => hogs.push(fs.openSync("/dev/null"))));
      const events = [];
      (async () => { for await (const { path } of watcher) events.push(path.slice(process.cwd().length)); })();
      fs.mkdirSync("a/b", { recursive: true });
      await until(() => notices.includes("unreadable"));
      for (const fd of hogs) fs.closeSync(fd);
      await until(() => events.length === 2);
      watcher.close();
      report(events);`,
      fewDescriptors,
    );
    expect(events).toEqual(["/a", "/a/b"]);
  });

  // A real kqueue cannot overflow. The simulated ones stand on inotify, and would.
  needs("a real kernel", !simulated)("20,000 changes while the process is stopped are reported exactly", async () => {
    const folder = scratch();
    sh(
      folder,
      "mkdir -p d/old d/moved d/many; for f in edited kept gone renamed; do printf 1 > d/old/$f; done; : > d/moved/f",
    );
    const child = startScript(
      `const watcher = kq.watch("d", { backend: "${backend}", recursive: true, onNotice: ({ code }) => console.log("!" + code) });
      watcher.next().then(() => console.log("armed"));
      fs.chmodSync("d", 0o700);
      for await (const batch of watcher.batches()) {
        console.log(batch.map(({ type, path }) => type + " " + path.slice(process.cwd().length + 3)).join("\\n"));
      }`,
      { cwd: folder },
    );
    const lines = linesOf(child.stdout);
    await lines.next();
    child.kill("SIGSTOP");
    await until(() => runSync(["ps", "-o", "stat=", "-p", String(child.pid)]).output.includes("T"));
    sh(
      `${folder}/d`,
      `${js(FLOOD)}
      printf 2 | dd of=old/edited conv=notrunc 2>/dev/null; rm old/gone; mv old/renamed old/new; mv moved there; mkdir late`,
    );
    child.kill("SIGCONT");
    const expected = Array.from({ length: 500 }, (_, i) => `create many/${i + 1}`);
    expected.push("write old/edited", "delete old/gone", "rename old/new", "rename there", "create late");
    if (backend === "inotify") expected.push("!overflow");
    const heard = [];
    while (heard.length < expected.length) heard.push((await lines.next()).value);
    expect(heard.sort()).toEqual(expected.sort());
    sh(`${folder}/d`, ": > late/f");
    expect((await lines.next()).value).toBe("create late/f");
  });
});
