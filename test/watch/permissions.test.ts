import { describe, expect, test } from "bun:test";
import { chmodSync } from "node:fs";
import { watch } from "../../src/index";
import { systemError } from "../../src/sys/errors";
import { BACKENDS, KERNEL_BACKENDS, optionsFor } from "../drivers/backends";
import { wrapLooks } from "../support/looks";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { inspect } from "./inspect";
import { record } from "./scenario";

/** Runs a script as a user who is not root. `heard(n)` waits for the next n events. */
function asUser(backend, code) {
  const cwd = scratch();
  chmodSync(cwd, 0o777);
  return inspect(
    `if (process.getuid() === 0) { process.setgid(65534); process.setuid(65534); }
    const notices = [];
    const short = (path) => path.slice(process.cwd().length + 1);
    const options = { ...${JSON.stringify(optionsFor(backend))}, pollInterval: 2, onNotice: (n) => notices.push(n.code + " " + short(n.path)) };
    const sh = (commands) => runSync(["sh", "-ec", commands]);
    async function heard(watcher, count) {
      const events = [];
      while (events.length < count) events.push(await watcher.next().then(({ value }) => value.type + " " + short(value.path)));
      return events.sort();
    }
    ${code}`,
    { cwd },
  );
}

describe.each(BACKENDS)("%s", (backend) => {
  test("a path that may not be read throws EACCES", async () => {
    const codes = await asUser(
      backend,
      `sh("mkdir shut listable; : > shut/f; : > listable/f; : > f; chmod 0 shut f; chmod 400 listable");
      report(["shut", "shut/f", "f", "listable"].map((path) => {
        try { kq.watch(path, { ...options, allowMissing: true }).close(); } catch ({ code }) { return code; }
      }));`,
    );
    expect(codes).toEqual(Array(4).fill("EACCES"));
  });

  test("an unreadable folder is a notice, and is picked up when it opens", async () => {
    const result = await asUser(
      backend,
      `sh("mkdir -p d/shut/sub; : > d/shut/sub/f; chmod 0 d/shut");
      using watcher = kq.watch("d", { ...options, recursive: true });
      const steps = [];
      for (const [commands, count] of [[": > d/sibling", 1], ["chmod 700 d/shut", 3], ["echo >> d/shut/sub/f", 1]]) {
        sh(commands);
        steps.push(await heard(watcher, count));
      }
      report({ steps, notices });`,
    );
    expect(result).toEqual({
      steps: [
        ["create d/sibling"],
        ["attrib d/shut", "create d/shut/sub", "create d/shut/sub/f"],
        ["write d/shut/sub/f"],
      ],
      notices: ["unreadable d/shut"],
    });
  });

  test("a folder that opens says so, also when it is listed before it is next polled", async () => {
    const events = await asUser(
      backend,
      `sh("mkdir -p d/other d/shut; : > d/shut/f; chmod 0 d/shut");
      using watcher = kq.watch("d", { ...options, recursive: true, pollInterval: 200 });
      // Any folder's new mode has those that could not be read tried again.
      sh("chmod 700 d/shut d/other");
      report(await heard(watcher, 3));`,
    );
    expect(events).toEqual(["attrib d/other", "attrib d/shut", "create d/shut/f"]);
  });

  test("a folder that closes has not lost its files", async () => {
    const steps = await asUser(
      backend,
      `sh("mkdir -p d/a/b; : > d/a/b/f; : > d/a/b/g");
      using watcher = kq.watch("d", { ...options, recursive: true });
      sh("rm d/a/b/g; chmod 0 d/a");
      const closed = await heard(watcher, 1);
      sh("chmod 700 d/a");
      report([closed, await heard(watcher, 2)]);`,
    );
    expect(steps).toEqual([["attrib d/a"], ["attrib d/a", "delete d/a/b/g"]]);
  });

  test("an unreadable file is heard, and hides no sibling", async () => {
    const events = await asUser(
      backend,
      `sh("mkdir d; : > d/secret; chmod 200 d/secret; : > d/z");
      using watcher = kq.watch("d", options);
      sh("echo >> d/secret; echo >> d/z");
      report(await heard(watcher, 2));`,
    );
    expect(events).toEqual(["write d/secret", "write d/z"]);
  });

  test("ancestors that cannot be listed, or close for a while, do not make it deaf", async () => {
    const steps = await asUser(
      backend,
      `sh("mkdir -p a/b/c; : > a/b/c/f; chmod 300 a a/b");
      using watcher = kq.watch("a/b/c", options);
      sh("echo >> a/b/c/f; chmod 0 a");
      const pending = heard(watcher, 1);
      await Bun.sleep(20);
      sh("chmod 300 a");
      const reopened = await pending;
      sh("mv a/b a/z");
      report([reopened, await heard(watcher, 2)]);`,
    );
    expect(steps).toEqual([["write a/b/c/f"], ["delete a/b/c", "delete a/b/c/f"]]);
  });
});

test.each(KERNEL_BACKENDS)("%s: EPERM is a refusal, which is not tried again until a mode changes", async (backend) => {
  const folder = scratch();
  sh(folder, "mkdir private; : > private/f");
  let [refusals, isRefused] = [0, true];
  wrapLooks((real) => ({
    scan(path, visit) {
      if (isRefused && path.endsWith("/private") && ++refusals) throw systemError("EPERM", "scandir", { path });
      real.scan(path, visit);
    },
  }));
  const notices = [];
  using watcher = watch(folder, {
    backend,
    recursive: true,
    pollInterval: 1,
    onNotice: ({ code }) => notices.push(code),
  });
  const { events } = record(watcher);
  await Bun.sleep(30);
  expect({ refusals, notices }).toEqual({ refusals: 1, notices: ["unreadable"] });
  isRefused = false;
  sh(folder, "chmod 700 private");
  await until(() => events.some(({ path }) => path === `${folder}/private/f`));
});
