import { close, openToRead, readAt } from "../descriptors";
import { decodeName } from "../disk/names";
import { systemError } from "../errors";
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
      this.#text = this.#read();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The mount points that have come, gone or changed since the last call. */
  takeChanges(): string[] {
    const before = this.#text;
    this.#text = this.#read();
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

  #read(): string {
    const chunk = Buffer.allocUnsafe(4096);
    for (let text = ""; ; ) {
      const length = readAt(this.#file, chunk, text.length);
      if (length === 0) return text;
      text += chunk.toString("latin1", 0, length);
    }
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
