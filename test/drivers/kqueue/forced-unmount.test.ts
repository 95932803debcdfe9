// `umount -f` takes a filesystem from under its descriptors. On Linux, the simulated kernels take `umount -l` for it.

import { expect } from "bun:test";
import { BIND, mounting, UNMOUNT, withMounts } from "../../support/mounts";
import { ROOT } from "../../support/processes";
import { simulated } from "../../support/system";
import { inspect } from "../../watch/inspect";

const REVOKING = `
  const { isRevoked } = require(${JSON.stringify(`${ROOT}/test/kernels/files/unmounts`)});
  const disk = require(${JSON.stringify(`${ROOT}/src/sys/disk/files`)});
  const real = disk.files();
  disk.useFiles({ ...real, fstat: (fd, cached) => (isRevoked(fd) ? undefined : real.fstat(fd, cached)) });`;

withMounts("two watches hear a filesystem that is back with the same inode numbers", async () => {
  const heard = await inspect(
    `${simulated ? REVOKING : ""}
    const sh = (commands) => runSync(["sh", "-ec", commands]);
    sh("mkdir src w; : > src/f; ${BIND} src w");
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
    report(heard);
    process.exit();`,
    mounting(),
  );
  expect(heard).toMatchObject(Array(2).fill([{ type: "write", cause: "extend", size: 1 }]));
});
