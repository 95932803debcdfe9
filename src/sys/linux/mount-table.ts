import { close, openToRead, readAt } from "../descriptors";
import { decodeName } from "../disk/names";
import { isDenied, isGone, systemError } from "../errors";
import { EPOLL_CTL_ADD, EPOLLET, EPOLLIN, epollControl, epollCreate, epollWait } from "./epoll";
import { untyped } from "./untyped";

const FIONBIO = 0x5421;

/** Linux's /proc/self/mountinfo, and what it said when it was last read. */
export class MountTable {
  /** A non-blocking epoll, which is readable from a mount or an unmount until `takeActivity`. */
  readonly fd: number = -1;
  readonly #file: number;
  /** A line for each mount, and a character for each byte. */
  #text: string;

  constructor(path: string) {
    this.#file = openToRead(path);
    try {
      this.fd = epollCreate();
      untyped().ioctl(this.fd, FIONBIO, Int32Array.of(1));
      // The file is always readable, and each change is an edge. EPOLLPRI would be reset by whoever polled first.
      const code = epollControl(this.fd, EPOLL_CTL_ADD, this.#file, EPOLLIN | EPOLLET, 0);
      if (code !== 0) throw systemError(code, "epoll_ctl");
      // Adding it is an edge too.
      this.takeActivity();
      this.#text = readTable(this.#file);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The mount points that have come, gone or changed since the last call. */
  takeChanges(): string[] {
    const before = this.#text;
    this.#text = readTable(this.#file);
    return before === this.#text ? [] : changedMountPoints(before, this.#text);
  }

  /** Whether anything was mounted or unmounted since the last call, even if that was undone. */
  takeActivity(): boolean {
    return epollWait(this.fd, 0).size > 0;
  }

  close(): void {
    if (this.fd >= 0) close(this.fd);
    close(this.#file);
  }
}

function readTable(file: number): string {
  const chunk = Buffer.allocUnsafe(4096);
  for (let text = ""; ; ) {
    const length = readAt(file, chunk, text.length);
    if (length === 0) return text;
    text += chunk.toString("latin1", 0, length);
  }
}

/** The type that the table at a path gives a device now. Undefined if it does not list it, or /proc is not there. */
export function mountedType(path: string, device: number): string | undefined {
  const major = (device >>> 8) & 0xfff;
  const minor = (device & 0xff) + Math.floor(device / 0x100000) * 0x100;
  let file = -1;
  try {
    file = openToRead(path);
    // The device is the third field, and the type follows a lone hyphen.
    return readTable(file).match(new RegExp(`^\\d+ \\d+ ${major}:${minor} [^\\n]*? - (\\S+)`, "m"))?.[1];
  } catch (error) {
    if (isGone(error) || isDenied(error)) return undefined;
    throw error;
  } finally {
    if (file >= 0) close(file);
  }
}

/** The mount points of the lines that only one of two tables has. */
export function changedMountPoints(before: string, after: string): string[] {
  const lines = new Set(before.split("\n")).symmetricDifference(new Set(after.split("\n")));
  lines.delete("");
  return [...new Set([...lines].map(mountPointOf))];
}

/** The fifth field of a line of mountinfo, in which a space, a tab, a newline and a backslash are in octal. */
function mountPointOf(line: string): string {
  const field = line.split(" ")[4] ?? "";
  const text = field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
  return decodeName(Buffer.from(text, "latin1"), 0, text.length);
}
