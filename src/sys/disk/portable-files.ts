import type { BigIntStats } from "node:fs";
import { nodeFs } from "../builtins";
import { hasCode, isGone, isSystemError, systemError } from "../errors";
import { host } from "../host";
import { threadState } from "../thread-state";
import { childPath, decodeName, fsPath, splitPath } from "./names";
import { type Files, type Stat, toInode } from "./stat";

// Plain numbers would round the 64-bit inode numbers of APFS and network mounts.
const EXACT = { bigint: true, throwIfNoEntry: false } as const;

/** Looks at the disk through `node:fs`, which knows each system's `struct stat`. */
export const portableFiles: Files = {
  stat(path, follow) {
    try {
      const fs = nodeFs();
      const stats = follow ? fs.statSync(fsPath(path), EXACT) : fs.lstatSync(fsPath(path), EXACT);
      return stats && convert(stats);
    } catch (error) {
      if (isGone(error)) return undefined;
      throw reworded(error, "stat", path);
    }
  },

  fstat(fd) {
    try {
      return convert(nodeFs().fstatSync(fd, { bigint: true }));
    } catch (error) {
      if (hasCode(error, "EBADF")) return undefined;
      throw error;
    }
  },

  scan(folder, visit) {
    let names: Uint8Array[];
    try {
      names = nodeFs().readdirSync(fsPath(folder), "buffer");
    } catch (error) {
      throw reworded(error, "scandir", folder);
    }
    for (const bytes of names) {
      const name = decode(bytes);
      visit(name, { ino: undefined, stat: () => portableFiles.stat(childPath(folder, name), false) });
    }
  },
};

/** `Files.stat` on Bun's thread pool, for a mount that may take its time. */
export async function statLater(path: string, follow: boolean): Promise<Stat | undefined> {
  try {
    const { stat, lstat } = nodeFs().promises;
    return convert(await (follow ? stat(fsPath(path), { bigint: true }) : lstat(fsPath(path), { bigint: true })));
  } catch (error) {
    if (isGone(error)) return undefined;
    throw error;
  }
}

export function listNow(folder: string): string[] {
  return nodeFs().readdirSync(fsPath(folder), "buffer").map(decode);
}

const listings = threadState("listings", () => ({ underWay: 0 }));

/** The names in a folder, read on Bun's thread pool. */
export async function listLater(folder: string): Promise<string[]> {
  listings.underWay++;
  try {
    return (await nodeFs().promises.readdir(fsPath(folder), "buffer")).map(decode);
  } finally {
    listings.underWay--;
  }
}

/** Whether a `listLater` may have a folder open, whose mount may hang. */
export function isListingLater(): boolean {
  return listings.underWay > 0;
}

/** The target of a symbolic link, or undefined if there is no link at the path. */
export function readLink(path: string): string | undefined {
  try {
    return decode(nodeFs().readlinkSync(fsPath(path), "buffer"));
  } catch (error) {
    if (isGone(error) || hasCode(error, "EINVAL")) return undefined;
    throw reworded(error, "readlink", path);
  }
}

/** More links than any of the kernels follows in one path. */
export const MOST_LINKS = 64;

/** An absolute path without its links. Bun's `realpath` goes by the open file, and may give another of its hard links. */
export function withoutLinks(path: string): string {
  const ahead = path.split("/").reverse();
  let here = "/";
  for (let links = 0; ahead.length > 0; ) {
    const name = ahead.pop() as string;
    if (name === "." || name === "") continue;
    const next = name === ".." ? splitPath(here)[0] : childPath(here, name);
    const target = readLink(next);
    if (target === undefined) here = next;
    else if (++links > MOST_LINKS) throw systemError("ELOOP", "readlink", { path });
    else ahead.push(...target.split("/").reverse());
    if (target?.startsWith("/")) here = "/";
  }
  return here;
}

function decode(bytes: Uint8Array): string {
  return decodeName(Buffer.from(bytes), 0, bytes.length);
}

function reworded(error: unknown, syscall: string, path: string): unknown {
  return isSystemError(error) ? systemError(error.code, syscall, { path }) : error;
}

/** Rounded as `linux/files.ts` rounds it, so that the two can be compared. */
function milliseconds(nanoseconds: bigint): number {
  return Number(nanoseconds / 1_000_000_000n) * 1e3 + Number(nanoseconds % 1_000_000_000n) / 1e6;
}

function convert(stats: BigIntStats): Stat {
  // Only on a disk, which has a major device number. `linux/files.ts` says why.
  const isBirthKept = host().hasFixedBirthTimes && (stats.dev & 0xfff00n) !== 0n;
  return {
    dev: Number(stats.dev),
    ino: toInode(BigInt.asUintN(64, stats.ino)),
    born: isBirthKept ? milliseconds(stats.birthtimeNs) : 0,
    mode: Number(stats.mode),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    links: Number(stats.nlink),
    size: Number(stats.size),
    mtime: milliseconds(stats.mtimeNs),
    ctime: milliseconds(stats.ctimeNs),
  };
}
