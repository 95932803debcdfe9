import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import type { Checkpoint } from "../index";

/** More than `tail` holds back of an unfinished line. */
const LONGEST_REST = 2 << 20;

/** Where a checkpoint stands. `rest` is the unfinished line that `tail` holds back. */
export type Standing = { is: "before" | "past" } | { is: "at"; rest: string };

/** The end that a log has now. A tail never ends, so this is what says that it has given all that was there. */
export class FinishLine {
  readonly #path: string;
  readonly #lines: { encoding: string | undefined } | undefined;
  #end: { inode: string; size: number } | undefined;

  /** `lines` is left out for a tail that hands out bytes. */
  constructor(path: string, lines?: { encoding: string | undefined }) {
    this.#path = path;
    this.#lines = lines;
  }

  /** The first call draws the line. A rotation or a truncation draws it anew. */
  standing({ inode, offset }: Checkpoint): Standing {
    let fd: number;
    try {
      fd = openSync(this.#path, constants.O_RDONLY | constants.O_NONBLOCK);
    } catch {
      // `tail` says so itself if the log is missing or unreadable.
      return { is: "at", rest: "" };
    }
    try {
      const stat = fstatSync(fd, { bigint: true });
      if (!stat.isFile()) return { is: "at", rest: "" };
      const now = { inode: String(BigInt.asUintN(64, stat.ino)), size: Number(stat.size) };
      if (this.#end?.inode !== now.inode || this.#end.size > now.size) this.#end = now;
      if (inode !== now.inode || offset > now.size) return { is: "before" };
      const left = this.#end.size - offset;
      if (left <= 0) return left === 0 ? { is: "at", rest: "" } : { is: "past" };
      if (!this.#lines || left > LONGEST_REST) return { is: "before" };
      const rest = decoderFor(read(fd, 0, 2), this.#lines.encoding).decode(read(fd, offset, left));
      return rest.includes("\n") ? { is: "before" } : { is: "at", rest };
    } finally {
      closeSync(fd);
    }
  }
}

function read(fd: number, offset: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  return bytes.subarray(0, readSync(fd, bytes, 0, length, offset));
}

/** As `tail` chooses: the label, but a byte-order mark has the last word on UTF-16. */
function decoderFor(head: Buffer, label: string | undefined): TextDecoder {
  const asked = new TextDecoder(label as Bun.Encoding | undefined);
  const marked = { fffe: "utf-16le", feff: "utf-16be" }[head.toString("hex")];
  return marked && (!label || asked.encoding.startsWith("utf-16")) ? new TextDecoder(marked as Bun.Encoding) : asked;
}
