import { close, openToRead, readAt } from "../descriptors";
import { bind } from "../libc";
import { decodeName } from "./names";

const libc = bind({ poll: { args: ["ptr", "u32", "i32"], returns: "i32" } });

/** Linux's /proc/self/mountinfo, and what it said when it was last read. */
export class MountTable {
  readonly fd: number;
  /** A line for each mount, and a character for each byte. */
  #text: string;

  constructor(path: string) {
    this.fd = openToRead(path);
    try {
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

  /** Whether anything was mounted or unmounted since `fd` was opened or last polled, even if that was undone. */
  takeActivity(): boolean {
    const POLLPRI = 2;
    return libc().poll(Int32Array.of(this.fd, POLLPRI), 1, 0) !== 0;
  }

  close(): void {
    close(this.fd);
  }

  #read(): string {
    const chunk = Buffer.allocUnsafe(4096);
    for (let text = ""; ; ) {
      const length = readAt(this.fd, chunk, text.length);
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
