import type { Checkpoint } from "../../index";
import { closeSync, constants, fstatSync, openSync } from "../../sys/fs";
import { endOfData, readRange } from "./edges";
import { COMPRESSED } from "./operands";

/** More than `tail` holds back of an unfinished line. */
const LONGEST_REST = 2 << 20;

/** Where a checkpoint stands. `rest` is the unfinished line that `tail` holds back, and `zeros` the padding. */
export type Standing = { is: "before" | "past" | "gone" } | { is: "at"; rest: string; zeros?: number };

/** The end that a log has now. A tail never ends, so this is what says that it has given all that was there. */
export class FinishLine {
  readonly #path: string;
  readonly #lines: { encoding: string | undefined } | undefined;
  /** `data` leaves out the zero bytes at the end, which may be padding. */
  #end: { inode: string; size: number; data: number } | undefined;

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
      return { is: "gone" };
    }
    try {
      const stat = fstatSync(fd, { bigint: true });
      if (!stat.isFile()) return { is: "gone" };
      const now = { inode: String(BigInt.asUintN(64, stat.ino)), size: Number(stat.size) };
      if (this.#end?.inode !== now.inode || this.#end.size > now.size) {
        this.#end = { ...now, data: endOfData(fd, now.size, !this.#lines) };
      }
      const { size, data } = this.#end;
      if (inode !== now.inode || offset > now.size) return { is: "before" };
      // The last character of UTF-16 may end in a zero byte.
      if (offset >= data)
        return offset > Math.min(size, data + 1) ? { is: "past" } : { is: "at", rest: "", zeros: size - offset };
      if (!this.#lines || data - offset > LONGEST_REST) return { is: "before" };
      const decoder = decoderFor(readRange(fd, 0, 2), this.#lines.encoding);
      const end = decoder.encoding.startsWith("utf-16") ? data + (data % 2) : data;
      const rest = decoder.decode(readRange(fd, offset, end));
      return rest.includes("\n") ? { is: "before" } : { is: "at", rest };
    } finally {
      closeSync(fd);
    }
  }
}

/** How many zeros follow a place, if nothing else does. */
export function paddingAt(path: string, place: Checkpoint): number {
  const standing = COMPRESSED.test(path) ? undefined : new FinishLine(path).standing(place);
  return (standing?.is === "at" && standing.zeros) || 0;
}

/** As `tail` chooses: the label, but a byte-order mark has the last word on UTF-16. */
function decoderFor(head: Buffer, label: string | undefined): TextDecoder {
  const asked = new TextDecoder(label as Bun.Encoding | undefined);
  const marked = { fffe: "utf-16le", feff: "utf-16be" }[head.toString("hex")];
  return marked && (!label || asked.encoding.startsWith("utf-16")) ? new TextDecoder(marked as Bun.Encoding) : asked;
}
