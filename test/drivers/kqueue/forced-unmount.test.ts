// `umount -f` takes a filesystem from under its descriptors. On Linux, the simulated kernels take `umount -l` for it.

import { expect } from "bun:test";
import { BIND, mounting, UNMOUNT, withMounts } from "../../support/mounts";
import { ROOT } from "../../support/processes";
import { kernel, simulated } from "../../support/system";
import { inspect } from "../../watch/inspect";

const INTERCEPT = `${ROOT}/test/faults/intercept.ts`;

/** What a dead vnode answers. */
const REVOKING = `
  const { isRevoked } = require(${JSON.stringify(`${ROOT}/test/kernels/files/unmounts`)});
  const codes = { fstatSync: "EBADF", pread: "${kernel === "darwin" ? "EIO" : "ENXIO"}" };
  require(${JSON.stringify(INTERCEPT)}).intercept((name, [fd]) => codes[name] && isRevoked(fd) && codes[name]);`;

function withForcedUnmounts(code) {
  const { cwd, prefix } = mounting();
  const preloading = ["sh", "-c", 'bun=$1; shift; exec "$bun" --preload "$0" "$@"', INTERCEPT];
  return inspect(
    `${simulated ? REVOKING : ""}
    const sh = (commands) => runSync(["sh", "-ec", commands]);
    ${code};
    process.exit();`,
    { cwd, prefix: simulated ? [...prefix, ...preloading] : prefix },
  );
}

withMounts("two watches hear a filesystem that is back with the same inode numbers", async () => {
  const heard = await withForcedUnmounts(
    `sh("mkdir src w; : > src/f; ${BIND} src w");
    const heard = [[], []];
    for (const events of heard) {
      (async () => { for await (const event of kq.watch("w", { backend: "kqueue" })) events.push(event); })();
    }
    sh("${UNMOUNT} w; ${BIND} src w");
    // What follows an unmount has ended once a later change has been heard.
    for (const name of ["a", "b"]) {
      sh(": > w/" + name);
      await until(() => heard.every((events) => events.some(({ path }) => path.endsWith("/w/" + name))));
    }
    for (const events of heard) events.length = 0;
    sh("echo >> w/f");
    await until(() => heard.every((events) => events.length > 0));
    report(heard)`,
  );
  expect(heard).toMatchObject(Array(2).fill([{ type: "write", cause: "extend", size: 1 }]));
});

for (const source of kernel === "linux" ? [] : ["tail", "tailAll"]) {
  withMounts(`${source} says that lines may be lost, and goes on with the log that is uncovered`, async () => {
    const result = await withForcedUnmounts(
      `sh("mkdir w; echo under > w/log; mount -t tmpfs none w; echo over > w/log");
      const notices = [];
      const log = kq.${source}("w/log", { from: "start", onNotice: ({ code }) => notices.push(code) });
      const lines = [];
      for (const commands of [":", "echo unread >> w/log; ${UNMOUNT} w", "echo later >> w/log"]) {
        sh(commands);
        const { value } = await log.next();
        lines.push(value.text ?? value);
      }
      report({ lines, hasGap: notices.includes("gap") })`,
    );
    expect(result).toEqual({ lines: ["over", "under", "later"], hasGap: true });
  });
}
