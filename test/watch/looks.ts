import { onTestFinished } from "bun:test";
import { files, useFiles } from "../../src/sys/files";

function wrapFiles(wrap) {
  const real = files();
  useFiles({ ...real, ...wrap(real) });
  onTestFinished(() => useFiles(real));
}

/** Counts looks at the disk, which unlike time is the same on every run. */
export function countLooks() {
  const counter = { looks: 0 };
  wrapFiles((real) => ({
    stat: (...args) => ++counter.looks && real.stat(...args),
    scan: (folder, visit) => real.scan(folder, (...args) => ++counter.looks && visit(...args)),
  }));
  return counter;
}

/** Makes the disk look like overlayfs, which reuses inode numbers and has no birth times to go by. */
export function forgetBirths() {
  const unborn = (stat) => stat && { ...stat, born: 0 };
  wrapFiles((real) => ({
    stat: (...args) => unborn(real.stat(...args)),
    fstat: (fd) => unborn(real.fstat(fd)),
    scan: (folder, visit) =>
      real.scan(folder, (name, entry) => visit(name, { ino: entry.ino, stat: () => unborn(entry.stat()) })),
  }));
}
