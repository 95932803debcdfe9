import { expect, test } from "bun:test";
import { join } from "node:path";
import { EVFILT_FS } from "../../src/kqueue/mounts";
import { queue, thrownBy } from "../support/events";
import { ROOT } from "../support/processes";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { linuxBackend, probed } from "../support/subjects";
import { needs, onLinux } from "../support/system";

const UNSHARE = ["unshare", "--map-root-user", "--mount"];
const canMount = onLinux && runSync(["sh", "-c", `${UNSHARE.join(" ")} mount -t tmpfs none /mnt`]).success;

needs("a mount namespace", canMount)("each mount and unmount is heard once", async () => {
  const folder = JSON.stringify(scratch());
  const script = `
    import { subscribeToMounts } from ${JSON.stringify(join(ROOT, "src/loop/reactor"))};
    const before = await warmUp(() => runSync(["true"]));
    const counts = [];
    let heard = 0;
    const table = ${linuxBackend} ? fs.openSync("/proc/self/mountinfo") : 0;
    const subscription = subscribeToMounts({ event: () => heard++, fail: console.error }, table);
    await kq.timer({ delay: 1 }).next();
    for (const command of [["mount", "-t", "tmpfs", "none", ${folder}], ["umount", ${folder}]]) {
      counts.push(heard);
      runSync(command);
      await until(() => heard > counts.at(-1));
      await kq.timer({ delay: 1 }).next();
    }
    subscription.cancel();
    if (table) fs.closeSync(table);
    await until(() => descriptors().length === before.length);
    report([...counts, heard]);
  `;
  expect(await probed(script, { prefix: UNSHARE })).toEqual(linuxBackend ? [1, 2, 3] : [0, 1, 2]);
});

test("KQueue does not take the filter", () => {
  expect(thrownBy(() => queue({ ident: 0, filter: EVFILT_FS })).code).toBe("EINVAL");
});
