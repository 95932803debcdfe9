// Descriptors that are open only to watch a file.
//
// Closing any descriptor of a file drops all the POSIX locks that the process has on it, and with them the
// safety of an SQLite database. So a released descriptor is closed only after a sweep through the process's other
// ones. If one of those may hold a lock on the file, ours is parked, still open, and checked on a timer.

import { nodeFs } from "../sys/builtins";
import { close, openToWatch, readAt } from "../sys/descriptors";
import { files } from "../sys/disk/files";
import { isListingLater } from "../sys/disk/portable-files";
import { keyOf, kindOf, type Stat, sameFile } from "../sys/disk/stat";
import { isDenied, systemError } from "../sys/errors";
import { host } from "../sys/host";
import { mayHoldLock, otherDescriptors } from "../sys/locks";
import { threadState } from "../sys/thread-state";
import { after, type Timeout } from "./clock";

/** A descriptor, shared by all on this thread that watch its file. */
export interface Held {
  readonly fd: number;
  readonly stat: Stat;
  users: number;
}

/** A sweep is put off until it closes one descriptor for this many that it passes, or closing all would be quadratic. */
const PASSED_PER_CLOSE = 128;
/** How many released descriptors a batch may leave open while it opens more. */
const MOST_UNSWEPT = 32;
/** How many may wait for a listing on a mount that hangs. */
const MOST_DELAYED = 256;
const FIRST_CHECK_MS = 10;
const LONGEST_CHECK_MS = 1000;

const state = threadState("held files", () => ({
  byFile: new Map<string, Held>(),
  ours: new Set<number>(),
  /** Released since the last sweep. */
  unswept: new Set<Held>(),
  /** With the other descriptor that each waits for. */
  parked: new Map<Held, number>(),
  /** How many descriptors the rest of the process had at the last sweep. */
  others: 0,
  batches: 0,
  check: undefined as { readonly ms: number; readonly timer: Timeout } | undefined,
}));
const { byFile, ours, unswept, parked } = state;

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
  const key = keyOf(expected);
  let held = byFile.get(key);
  // A forced unmount kills a descriptor, and the filesystem may come back with the same inode numbers.
  if (!held || !statOf(held.fd)) {
    byFile.delete(key);
    if (unswept.size >= MOST_UNSWEPT && isSweepWorthIt()) closeReleased();
    held = open(path, expected);
    if (!byFile.has(keyOf(held.stat))) byFile.set(keyOf(held.stat), held);
  }
  held.users++;
  unswept.delete(held);
  parked.delete(held);
  if (sameFile(expected, held.stat)) return held;
  release(held);
  throw systemError("ESTALE", "open", { path });
}

function open(path: string, expected: Stat): Held {
  const fd = openToWatch(path);
  ours.add(fd);
  try {
    return { fd, stat: files().fstat(fd) as Stat, users: 0 };
  } catch (error) {
    release({ fd, stat: expected, users: 1 });
    throw error;
  }
}

export function release(held: Held): void {
  if (--held.users > 0) return;
  if (!mayBeLocked(held)) return void forget(held);
  unswept.add(held);
  if (state.batches === 0) sweepSoon();
}

/**
 * A checksum of a file's first MiB, which shows a write that its times hide. Snapshots store it.
 * Undefined if it may not be read. NaN, which equals nothing, if it cannot be read now, as when it has left its path.
 */
export function digestOf(path: string, stat: Stat): number | undefined {
  let held: Held | undefined;
  try {
    held = hold(path, stat);
    // iCloud may have evicted it, and a read would download it. A write gives it blocks, and so another digest.
    if (host().guardsUserFiles && nodeFs().fstatSync(held.fd).blocks === 0) return 0;
    const start = Buffer.allocUnsafe(Math.min(stat.size, 1 << 20));
    return Bun.hash.crc32(start.subarray(0, start.length && readAt(held.fd, start, 0)));
  } catch (error) {
    return isDenied(error) ? undefined : Number.NaN;
  } finally {
    if (held) release(held);
  }
}

/** Runs work that may release many descriptors, and looks through the process's other ones once for all of them. */
export function releasingTogether<T>(work: () => T): T {
  state.batches++;
  try {
    return work();
  } finally {
    if (--state.batches === 0 && unswept.size > 0) sweepSoon();
  }
}

/** Sweeps now: closes each released descriptor that can take no lock with it, and parks the rest. */
export function closeReleased(): void {
  for (const [held, other] of parked) {
    if (mayBeLocked(held) && sameFile(held.stat, statOf(other)) && mayHoldLock(other)) continue;
    parked.delete(held);
    unswept.add(held);
  }
  if (unswept.size === 0) return;
  const holders = lockHolders(new Set([...unswept].map((held) => keyOf(held.stat))));
  for (const held of unswept) {
    const other = holders.get(keyOf(held.stat));
    if (other !== undefined && mayBeLocked(held)) parked.set(held, other);
    else forget(held);
  }
  unswept.clear();
  if (parked.size > 0) checkWithin(FIRST_CHECK_MS);
}

/** By file: another descriptor that may hold a lock on it. */
function lockHolders(keys: ReadonlySet<string>): Map<string, number> {
  const holders = new Map<string, number>();
  const descriptors = otherDescriptors(ours);
  state.others = descriptors.length;
  for (const fd of descriptors) {
    const stat = statOf(fd);
    if (stat && keys.has(keyOf(stat)) && mayHoldLock(fd)) holders.set(keyOf(stat), fd);
  }
  return holders;
}

/** Locks on a file that has no name left guard nothing. */
function mayBeLocked({ fd, stat }: Held): boolean {
  return kindOf(stat) === "file" && (statOf(fd)?.links ?? 0) > 0;
}

/** Undefined also if its filesystem is gone. That may be any descriptor of the process, and must not stop a sweep. */
function statOf(fd: number): Stat | undefined {
  try {
    return files().fstat(fd, true);
  } catch {
    return undefined;
  }
}

/** Without statx, an fstat of the folder that is being listed would hang with its mount, and on this thread. */
function awaitsListing(): boolean {
  return isListingLater() && unswept.size < MOST_DELAYED;
}

function isSweepWorthIt(): boolean {
  return !awaitsListing() && (unswept.size + 1) * PASSED_PER_CLOSE > ours.size + state.others;
}

function sweepSoon(): void {
  if (isSweepWorthIt()) closeReleased();
  else checkWithin(FIRST_CHECK_MS);
}

/** Nothing tells when the application closes a descriptor, so parked ones are checked at growing intervals. */
function checkWithin(ms: number): void {
  if (state.check && state.check.ms <= ms) return;
  state.check?.timer.cancel();
  const timer = after(ms, () => {
    state.check = undefined;
    if (!awaitsListing()) closeReleased();
    if (parked.size + unswept.size > 0) checkWithin(Math.min(2 * ms, LONGEST_CHECK_MS));
  });
  state.check = { ms, timer };
}

function forget(held: Held): void {
  if (byFile.get(keyOf(held.stat)) === held) byFile.delete(keyOf(held.stat));
  ours.delete(held.fd);
  close(held.fd);
}
