import { nodeFs } from "../sys/builtins";
import { close, openToRead } from "../sys/descriptors";
import { isGone, systemError } from "../sys/errors";
import { files } from "../sys/files";
import { kindOf, type Stat } from "../sys/stat";

/** A regular file, open for reading. Whoever has it closes `fd`. */
export interface OpenFile {
  readonly fd: number;
  readonly path: string;
  /** As of the opening. */
  readonly stat: Stat;
  /** Its birth time in milliseconds, or 0 if the filesystem keeps none. */
  readonly birth: number;
  /** Whether `fd` holds the contents of a compressed file, which the rest describes, all but the size. */
  readonly isInflated?: true;
}

/**
 * Undefined if the path leads nowhere.
 * @throws for anything but a regular file, which is not even opened.
 */
export function openFile(path: string): OpenFile | undefined {
  const seen = files().stat(path, true);
  if (!seen) return undefined;
  checkRegular(path, seen);
  let fd = -1;
  try {
    fd = openToRead(path);
    const stat = files().fstat(fd) as Stat;
    checkRegular(path, stat);
    return { fd, path, stat, birth: stat.born || birthOf(fd) };
  } catch (error) {
    if (fd >= 0) close(fd);
    if (isGone(error)) return undefined;
    throw error;
  }
}

/** The same file with its present size and times. */
export function refreshed(file: OpenFile): OpenFile {
  return file.isInflated ? file : { ...file, stat: files().fstat(file.fd) ?? file.stat };
}

function birthOf(fd: number): number {
  const { birthtimeMs, ctimeMs } = nodeFs().fstatSync(fd);
  // Where there is none, ctime may stand in for it.
  return birthtimeMs === ctimeMs ? 0 : Math.max(0, birthtimeMs);
}

function checkRegular(path: string, stat: Stat): void {
  const kind = kindOf(stat);
  if (kind === "directory") throw systemError("EISDIR", "tail", { path, advice: "For a folder, use watch." });
  if (kind !== "file") {
    const advice = "It is not a regular file. For a FIFO, a socket or a device, open it and use readable.";
    throw systemError("EINVAL", "tail", { path, advice });
  }
}
