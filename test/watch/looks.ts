import { onTestFinished } from "bun:test";
import { files, useFiles } from "../../src/sys/files";

/** Counts looks at the disk, which unlike time is the same on every run. */
export function countLooks() {
  const real = files();
  const counter = { looks: 0 };
  useFiles({
    ...real,
    stat: (...args) => ++counter.looks && real.stat(...args),
    scan: (folder, visit) => real.scan(folder, (...args) => ++counter.looks && visit(...args)),
  });
  onTestFinished(() => useFiles(real));
  return counter;
}
