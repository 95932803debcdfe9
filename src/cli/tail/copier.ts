import { RecordJoiner, recordRules } from "../../tail/read/records";
import type { Label } from "./operands";
import { LF, type TailSettings } from "./options";
import type { Line, Printer } from "./printer";

/** As in the library. */
const LONGEST = 1 << 20;

/** Takes one file to the printer. It leaves out what `+N` says, and cuts the lines of a stream and those of `-z`. */
export class Copier {
  /** How many lines or bytes are still to be left out. */
  skip = 0;
  readonly #label: Label;
  readonly #printer: Printer;
  readonly #settings: TailSettings;
  readonly #decoder: TextDecoder | undefined;
  readonly #joiner: RecordJoiner | undefined;
  /** The unfinished line, and its offset. */
  #rest = Buffer.alloc(0);
  #offset = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(label: Label, printer: Printer, settings: TailSettings) {
    const { encoding, multiline } = settings.library;
    this.#label = label;
    this.#printer = printer;
    this.#settings = settings;
    this.#decoder = encoding ? new TextDecoder(encoding as Bun.Encoding) : undefined;
    this.#joiner = multiline && new RecordJoiner(recordRules(multiline), LONGEST);
  }

  /** Whether it is in a state that a checkpoint cannot describe. */
  get isPending(): boolean {
    return this.skip > 0 || this.#rest.length > 0 || (this.#joiner?.heldBytes ?? 0) > 0;
  }

  /** A record counts as many lines as it has, and is printed whole if it reaches past those that are left out. */
  pushRecords(records: readonly Line[], isUnfinished: boolean): Promise<void> {
    let at = 0;
    for (; this.skip > 0 && at < records.length; at++) this.skip -= (records[at] as Line).text.split("\n").length;
    const kept = records.slice(at > 0 && this.skip < 0 ? at - 1 : at);
    return this.#printer.print(this.#label, kept, isUnfinished);
  }

  /** With `isCut`, the library has already held back what had to be. */
  async push(given: Uint8Array, offset: number, isCut = false): Promise<void> {
    const kept = given.subarray(this.#skipIn(given));
    if (isCut) return this.#printer.print(this.#label, kept);
    if (!this.isPending) this.#offset = offset + given.length - kept.length;
    const bytes = this.#decoder ? Buffer.from(this.#decoder.decode(kept, { stream: true })) : kept;
    this.#rest = Buffer.concat([this.#rest, bytes]);
    const whole = this.#rest.lastIndexOf(this.#settings.delimiter) + 1;
    await this.flush(this.#rest.length - whole > LONGEST ? this.#rest.length : whole, false);
    const { holdMs, takesBytes, showsPrompts } = this.#printer;
    const length = takesBytes || showsPrompts ? this.#rest.length : 0;
    if (this.isPending) this.#timer = setTimeout(() => this.flush(length).catch(() => {}), holdMs);
  }

  /** Prints what it holds, or so many bytes of that. */
  flush(length: number = this.#rest.length, endsRecord = true): Promise<void> {
    clearTimeout(this.#timer);
    const { delimiter } = this.#settings;
    const [bytes, offset] = [this.#rest.subarray(0, length), this.#offset];
    this.#rest = this.#rest.subarray(length);
    this.#offset += length;
    if (this.#printer.takesBytes) return this.#printer.print(this.#label, bytes);
    const lines = { texts: [] as string[], bounds: [offset] };
    for (let at = 0; at < length; lines.bounds.push(offset + at)) {
      const found = bytes.indexOf(delimiter, at);
      const text = bytes.toString("utf8", at, found < 0 ? length : found);
      lines.texts.push(delimiter === LF && text.endsWith("\r") ? text.slice(0, -1) : text);
      at = found + 1 || length;
    }
    const { texts, bounds } = this.#joiner?.join(lines, endsRecord, () => 1) ?? lines;
    const records = texts.map((text, index) => ({ text, offset: bounds[index] as number }));
    return this.#printer.print(this.#label, records, endsRecord && length > 0 && bytes.at(-1) !== delimiter);
  }

  /** How many of these bytes to leave out. */
  #skipIn(bytes: Uint8Array): number {
    const { start, delimiter } = this.#settings;
    let at = 0;
    while (this.skip > 0 && at < bytes.length) {
      const end = start.unit === "bytes" ? at + 1 : bytes.indexOf(delimiter, at) + 1;
      if (end > 0) this.skip--;
      at = end || bytes.length;
    }
    return at;
  }
}
