import { nodeFs, nodeOs, uninterrupted } from "../builtins";
import { host } from "../host";
import { linuxFiles } from "../linux/files";
import { childPath, decodeName, encodeName, fsPath, splitPath } from "./names";
import { portableFiles } from "./portable-files";
import { type Files, kindOf, type Listing, type Stat, sameFile } from "./stat";

let picked: Files | undefined;

/** The fastest way to look at the disk that this system has. */
export function files(): Files {
  picked ??= (host().hasStatx ? linuxFiles() : undefined) ?? portableFiles;
  return picked;
}

/** What a path leads to, for a caller to whom an error is the same as nothing, since a later look will report it. */
export function targetOf(path: string, follow = true): Stat | undefined {
  try {
    return files().stat(path, follow);
  } catch {
    return undefined;
  }
}

/** Whether it is a folder whose opening may raise a privacy prompt: another volume, or a guarded one in the user's home. */
export function mayPrompt(path: string, stat: Stat): boolean {
  if (!host().guardsUserFiles || kindOf(stat) !== "directory") return false;
  const home = nodeOs().homedir();
  if (path.includes(`${home}/Library/`) || targetOf(splitPath(path)[0])?.dev !== stat.dev) return true;
  const guarded = ["Desktop", "Documents", "Downloads", "Pictures", "Movies", "Music", "Library", ".Trash"];
  return guarded.some((name) => sameFile(stat, targetOf(`${home}/${name}`, false)));
}

/** The absolute paths of the files that a glob names, hidden ones too. */
export function scanGlob(glob: string, cwd: string): string[] {
  return uninterrupted(() => [...new Bun.Glob(glob).scanSync({ cwd, absolute: true, dot: true })]);
}

/** Starts to read a folder. The caller closes the listing. */
export function openListing(folder: string): Listing {
  return files().list?.(folder) ?? listByScan(files(), folder);
}

/** A listing that has read all of the names at once. */
export function listByScan(disk: Files, folder: string): Listing {
  const names: string[] = [];
  disk.scan(folder, (name) => names.push(name));
  return listingOf(disk, folder, names, (name) => name);
}

/** The same, with the names read on Bun's thread pool. Undefined if they could not be. */
export async function openListingLater(folder: string): Promise<Listing | undefined> {
  // Strings cost this thread a fraction of what Buffers do, and latin1 keeps each byte.
  const names = await nodeFs()
    .promises.readdir(fsPath(folder), "latin1")
    .catch(() => undefined);
  return names && listingOf(files(), folder, names, (name) => decodeName(Buffer.from(name, "latin1"), 0, name.length));
}

function listingOf(disk: Files, folder: string, names: readonly string[], decode: (name: string) => string): Listing {
  let index = 0;
  let name = "";
  return {
    next() {
      if (index === names.length) return false;
      name = decode(names[index++] as string);
      return true;
    },
    name: () => name,
    nameBytes: () => encodeName(name),
    stat: () => disk.stat(childPath(folder, name), false),
    close() {},
  };
}

/** A seam for tests, which run what macOS and FreeBSD use on Linux too. */
export function useFiles(implementation: Files): void {
  picked = implementation;
}
