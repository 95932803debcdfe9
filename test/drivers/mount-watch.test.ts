import { expect, test } from "bun:test";
import { join } from "node:path";
import { EVFILT_FS } from "../../src/kqueue/mounts";
import { queue, thrownBy } from "../support/events";
import { mounting, withMounts } from "../support/mounts";
import { ROOT } from "../support/processes";
import { probed } from "../support/subjects";

for (const isKeptAlive of [true, false]) {
  const who = isKeptAlive ? "a source that keeps the process alive" : "none";
  withMounts(`each mount and unmount is heard once and leaks nothing, beside ${who}`, async () => {
    const script = `
      import { mountWatch } from ${JSON.stringify(join(ROOT, "src/drivers/mount-watch"))};
      const before = await warmUp(() => runSync(["mkdir", "point"]));
      const source = ${isKeptAlive} ? kq.accumulator("add") : undefined;
      const counts = [];
      let [heard, most] = [0, 0];
      const listener = () => heard++;
      mountWatch.add(listener);
      await Bun.sleep(1);
      for (let round = 0; round < 20; round++) {
        for (const command of [["mount", "-t", "tmpfs", "none", "point"], ["umount", "point"]]) {
          counts.push(heard);
          most = Math.max(most, descriptors().length - before.length);
          runSync(command);
          await until(() => heard > counts.at(-1));
          await Bun.sleep(5 * (round % 3));
        }
      }
      mountWatch.delete(listener);
      source?.close();
      await until(() => descriptors().length === before.length);
      report({ counts: [...counts, heard], most });
    `;
    const { counts, most } = await probed(script, mounting());
    expect(counts).toEqual(Array.from({ length: 41 }, (_, count) => count));
    expect(most).toBeLessThan(20);
  });
}

test("KQueue does not take the filter", () => {
  expect(thrownBy(() => queue({ ident: 0, filter: EVFILT_FS })).code).toBe("EINVAL");
});
