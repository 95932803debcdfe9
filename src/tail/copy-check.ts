import { files } from "../sys/disk/files";
import { splitPath } from "../sys/disk/names";
import { isFresh } from "../sys/disk/stat";
import { readHead, WINDOW } from "./fingerprint";
import type { LogFile } from "./log-file";

/**
 * A log that holds nothing, or only its header, looks the same after it has been copied and truncated. So its first
 * bytes are read only once it is known that no copy came before them, which the folder's time mostly tells.
 */
export class CopyCheck {
  /** The folder's ctime when no rotated file in it was news. */
  quietFolder: number | undefined;
  /** Whether the siblings have been looked at since the last hint, and the last read of the newest file. */
  hasLooked = false;
  readonly #rotated: readonly string[];
  readonly #mayHaveCopy: ((path: string) => boolean) | undefined;

  /** `rotated` may gain a glob later. `mayHaveCopy` may rule a copy out without a listing of this log's own. */
  constructor(rotated: readonly string[], mayHaveCopy: ((path: string) => boolean) | undefined) {
    this.#rotated = rotated;
    this.#mayHaveCopy = mayHaveCopy;
  }

  /** Whether the siblings need a look before the newest file is read on. */
  mayHaveMissedCopy(newest: LogFile | undefined): boolean {
    if (!newest?.file || newest.head.length >= WINDOW) return false;
    if (!newest.isDirty || newest.isRetired || this.hasLooked) return false;
    // The folder's time tells nothing of another folder.
    if (this.#rotated.length > 0) return true;
    const head = readHead(newest.file.fd);
    const { path } = newest.file;
    const isQuiet = this.quietFolder !== undefined && folderTime(path) === this.quietFolder;
    if (!isQuiet && (this.#mayHaveCopy?.(path) ?? true)) return true;
    newest.extendHead(head);
    return false;
  }
}

/** Undefined while another change could leave the time as it is, since the clock that stamps files is coarse. */
export function settledFolderTime(log: string): number | undefined {
  const time = folderTime(log);
  return time !== undefined && !isFresh(time) ? time : undefined;
}

function folderTime(log: string): number | undefined {
  try {
    return files().stat(splitPath(log)[0], true)?.ctime;
  } catch {
    return undefined;
  }
}
