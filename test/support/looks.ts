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

/** Calls `between` before and after each look at the disk. */
export function aroundLooks(between) {
  const real = files();
  const around = (call) => {
    return (...args) => {
      between();
      const result = call(...args);
      between();
      return result;
    };
  };
  const scan = (folder, visit) => real.scan(folder, (name, { ino, stat }) => visit(name, { ino, stat: around(stat) }));
  useFiles({ stat: around(real.stat), fstat: around(real.fstat), scan: around(scan) });
  onTestFinished(() => useFiles(real));
}

/** Calls `work` once, just before a folder is listed for the `nth` time from now. */
export function beforeListing(nth, work) {
  const real = files();
  let listings = 0;
  useFiles({
    ...real,
    scan(...args) {
      if (++listings === nth) work();
      real.scan(...args);
    },
  });
  onTestFinished(() => useFiles(real));
}
