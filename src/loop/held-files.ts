// Descriptors that are open only to watch a file.
//
// Closing any descriptor of a file drops all the POSIX locks that the process has on it, and with them the
// safety of an SQLite database. So one that might take a lock with it is parked, still open, until a later
// release finds that the rest of the process has let go of the file.

import { nodeFs } from "../sys/builtins";
import { close, descriptorLimit, openToWatch } from "../sys/descriptors";
import { files } from "../sys/disk/files";
import { keyOf, kindOf, type Stat, sameFile } from "../sys/disk/stat";
import { hasCode, systemError } from "../sys/errors";
import { host } from "../sys/host";
import { after, type Timeout } from "./clock";

/** A descriptor, shared by all on this thread that watch its file. */
export interface Held {
  readonly fd: number;
  readonly stat: Stat;
  users: number;
}

const byFile = new Map<string, Held>();
const ours = new Set<number>();
const parked = new Set<Held>();
let batches = 0;
let sweepDue = false;
/** For a sweep that had no descriptor to look with. */
let retry: Timeout | undefined;
const RETRY_MS = 100;

/** How many descriptors are held. */
export function heldCount(): number {
  return ours.size;
}

export function isHeld(stat: Stat): boolean {
  return byFile.has(keyOf(stat));
}

/**
 * Holds the regular file or folder that `expected` describes.
 * @throws `ESTALE` if the path has come to name another.
 */
export function hold(path: string, expected: Stat): Held {
  let held = byFile.get(keyOf(expected));
  if (!held) {
    if (sweepDue && parked.size >= 32) sweep();
    const fd = openToWatch(path);
    held = { fd, stat: files().fstat(fd) as Stat, users: 0 };
    ours.add(fd);
    if (!byFile.has(keyOf(held.stat))) byFile.set(keyOf(held.stat), held);
  }
  held.users++;
  parked.delete(held);
  if (sameFile(expected, held.stat)) return held;
  release(held);
  throw systemError("ESTALE", "open", { path });
}

export function release(held: Held): void {
  if (--held.users > 0) return;
  const now = files().fstat(held.fd);
  // Locks on a file that has no name left guard nothing.
  if (!now || kindOf(now) !== "file" || now.links === 0) {
    forget(held);
    return;
  }
  parked.add(held);
  sweepDue = true;
  if (batches === 0) sweep();
}

/** Runs work that may release many descriptors, and looks through the process's other ones once for all of them. */
export function releasingTogether<T>(work: () => T): T {
  batches++;
  try {
    return work();
  } finally {
    if (--batches === 0 && sweepDue) sweep();
  }
}

function sweep(): void {
  sweepDue = false;
  const wanted = new Set([...parked].map((held) => keyOf(held.stat)));
  const inUse = new Set<string>();
  for (const fd of openDescriptors()) {
    const stat = ours.has(fd) ? undefined : files().fstat(fd);
    if (stat && wanted.has(keyOf(stat)) && mayHoldLock(fd)) inUse.add(keyOf(stat));
  }
  for (const held of parked) if (!inUse.has(keyOf(held.stat))) forget(held);
}

function sweepAgain(): void {
  retry = undefined;
  if (parked.size > 0) sweep();
}

function forget(held: Held): void {
  if (byFile.get(keyOf(held.stat)) === held) byFile.delete(keyOf(held.stat));
  parked.delete(held);
  ours.delete(held.fd);
  close(held.fd);
}

function* openDescriptors(): Iterable<number> {
  if (host().listsDescriptors) {
    try {
      yield* nodeFs().readdirSync("/dev/fd").map(Number);
      return;
    } catch {
      // No descriptor is left for the listing, or there is no /dev/fd. Probing needs neither.
    }
  }
  // The kernel hands out the lowest free number, so a long run of closed ones is the end.
  const limit = descriptorLimit();
  for (let fd = 0, last = 0; fd < limit && fd - last < 4096; fd++) {
    if (!ours.has(fd) && !files().fstat(fd)) continue;
    last = fd;
    yield fd;
  }
}

function mayHoldLock(fd: number): boolean {
  if (!host().showsLocks) return true;
  try {
    return nodeFs().readFileSync(`/proc/self/fdinfo/${fd}`, "latin1").includes("POSIX");
  } catch (error) {
    if (!retry && hasCode(error, "EMFILE", "ENFILE")) retry = after(RETRY_MS, sweepAgain);
    return true;
  }
}
