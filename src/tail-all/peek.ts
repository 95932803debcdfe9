// Looks at names that may be gone or forbidden by now. Whoever goes on to read one meets the error, and says so.

import { close } from "../sys/descriptors";
import { files } from "../sys/disk/files";
import { withoutLinks } from "../sys/disk/portable-files";
import { type FolderEntry, kindOf, type Stat } from "../sys/disk/stat";
import { isSystemError } from "../sys/errors";
import { type OpenFile, openFile } from "../tail/open-file";

function unlessRefused<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (isSystemError(error)) return undefined;
    throw error;
  }
}

export function statOf(path: string, follow = true): Stat | undefined {
  return unlessRefused(() => files().stat(path, follow));
}

export function scanUnlessRefused(folder: string, visit: (name: string, entry: FolderEntry) => void): void {
  unlessRefused(() => files().scan(folder, visit));
}

/** Has the file at a path open for as long as `use` takes. */
export function withFile<T>(path: string, use: (file: OpenFile) => T): T | undefined {
  const file = unlessRefused(() => openFile(path));
  try {
    return file && unlessRefused(() => use(file));
  } finally {
    if (file) close(file.fd);
  }
}

/** Where a path leads, if its last name is a link. */
export function linkTarget(path: string): string | undefined {
  const own = statOf(path, false);
  return own && kindOf(own) === "symlink" ? unlessRefused(() => withoutLinks(path)) : undefined;
}
