// Hooks on the product's looks at the disk. Each lasts until the current test ends.

import { onTestFinished } from "bun:test";
import { files, listByScan, useFiles } from "../../src/sys/disk/files";

/** The calls from before a test's first hook. The runner ends the hooks in the order in which they were made. */
let unwrapped = null;

/** `replace` gets the real calls, and returns those that are to stand in for them. */
export function wrapLooks(replace) {
  const real = files();
  const replaced = replace(real);
  // Without a `list`, listings are made of `scan` and `stat`, so that a hook on `scan` alone sees them too.
  useFiles({ ...real, ...(replaced.scan && { list: undefined }), ...replaced });
  if (unwrapped) return;
  unwrapped = real;
  onTestFinished(() => {
    useFiles(unwrapped);
    unwrapped = null;
  });
}

/** Counts looks at the disk, which unlike time is the same on every run. */
export function countLooks() {
  const counter = { looks: 0 };
  wrapLooks((real) => ({
    stat: (...args) => ++counter.looks && real.stat(...args),
    scan: (folder, visit) => real.scan(folder, (...args) => ++counter.looks && visit(...args)),
    list(folder) {
      const listing = real.list?.(folder) ?? listByScan(real, folder);
      const next = listing.next.bind(listing);
      return Object.assign(listing, { next: () => next() && ++counter.looks > 0 });
    },
  }));
  return counter;
}

/** Calls `between` before and after each look at the disk. */
export function aroundLooks(between) {
  const around = (call) => {
    return (...args) => {
      between();
      const result = call(...args);
      between();
      return result;
    };
  };
  wrapLooks((real) => ({
    stat: around(real.stat),
    fstat: around(real.fstat),
    scan: around((folder, visit) =>
      real.scan(folder, (name, { ino, stat }) => visit(name, { ino, stat: around(stat) })),
    ),
    list:
      real.list &&
      around((folder) => {
        const listing = real.list(folder);
        for (const call of ["stat", "close"]) listing[call] = around(listing[call].bind(listing));
        return listing;
      }),
  }));
}

/** Calls `work` once, just before a folder is listed for the `nth` time from now. */
export function beforeListing(nth, work) {
  let listings = 0;
  wrapLooks((real) => ({
    scan(...args) {
      if (++listings === nth) work();
      real.scan(...args);
    },
  }));
}

/**
 * Runs `round(arm, n)` for n = 1, 2 and so on. `arm(change)` has the change made at the nth look from then, and returns
 * a function that calls it off and says whether it was made. The first round in which it was not is the last.
 */
export async function atEachLook(round) {
  let [left, change] = [0, undefined];
  aroundLooks(() => --left === 0 && change());
  for (let n = 1, wasMade = true; wasMade; n++) {
    const disarm = () => {
      wasMade = left <= 0;
      left = 0;
      return wasMade;
    };
    const arm = (work) => {
      [left, change] = [n, work];
      return disarm;
    };
    await round(arm, n);
  }
}

/** An `ignore` function that leaves nothing out. Once armed, it runs `work` at the next look at `name`. */
export function onceAt(name, work) {
  const hook = {
    isArmed: false,
    ignore(path) {
      if (!hook.isArmed || path !== name) return false;
      hook.isArmed = false;
      work();
      return false;
    },
  };
  return hook;
}

/** Has file times move in steps, as they do on kernels that stamp files by the tick. */
export function coarsenTimes(stepMs = 4) {
  const step = (time) => time - (time % stepMs);
  const coarsened =
    (call) =>
    (...args) => {
      const stat = call(...args);
      return stat && { ...stat, born: step(stat.born), mtime: step(stat.mtime), ctime: step(stat.ctime) };
    };
  wrapLooks((real) => ({
    stat: coarsened(real.stat),
    fstat: coarsened(real.fstat),
    scan: (folder, visit) => real.scan(folder, (name, { ino, stat }) => visit(name, { ino, stat: coarsened(stat) })),
    list:
      real.list &&
      ((folder) => {
        const listing = real.list(folder);
        return Object.assign(listing, { stat: coarsened(listing.stat.bind(listing)) });
      }),
  }));
}
