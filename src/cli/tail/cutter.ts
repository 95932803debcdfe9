import type { Label } from "./operands";
import { LF, type TailSettings } from "./options";
import type { Line, Printer } from "./printer";

/** As in the library. */
const LONGEST = 1 << 20;
const MOST_LINES = 500;
/** How long an unfinished line or the last record is held back. */
export const HOLD_MS = 1000;

/** Prints, in whole lines, bytes that the library does not cut: those of a stream, and those that `-z` is for. */
export class Cutter {
  readonly #label: Label;
  readonly #printer: Printer;
  readonly #settings: TailSettings;
  readonly #decoder: TextDecoder | undefined;
  readonly #fail: (error: unknown) => void;
  /** The unfinished line, and its offset. */
  #rest = Buffer.alloc(0);
  #offset = 0;
  #record: Line[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** `fail` takes the error of a write that the timer began. */
  constructor(label: Label, printer: Printer, settings: TailSettings, fail: (error: unknown) => void) {
    this.#label = label;
    this.#printer = printer;
    this.#settings = settings;
    this.#decoder = settings.encoding ? new TextDecoder(settings.encoding as Bun.Encoding) : undefined;
    this.#fail = fail;
  }

  get isHolding(): boolean {
    return this.#rest.length > 0 || this.#record.length > 0;
  }

  async push(given: Uint8Array, offset: number): Promise<void> {
    const bytes = this.#decoder ? Buffer.from(this.#decoder.decode(given, { stream: true })) : given;
    if (this.#rest.length === 0) this.#offset = offset;
    this.#rest = Buffer.concat([this.#rest, bytes]);
    const whole = this.#rest.lastIndexOf(this.#settings.delimiter) + 1;
    await this.#print(this.#rest.length - whole > LONGEST ? this.#rest.length : whole, false);
    if (!this.isHolding) return;
    const flushQuiet = (): Promise<void> => this.#print(this.#printer.takesBytes ? this.#rest.length : 0, true);
    this.#timer = setTimeout(() => flushQuiet().catch(this.#fail), HOLD_MS);
  }

  /** Prints all that it holds. */
  flush(): Promise<void> {
    return this.#print(this.#rest.length, true);
  }

  #print(length: number, endsRecord: boolean): Promise<void> {
    clearTimeout(this.#timer);
    const [bytes, offset] = [this.#rest.subarray(0, length), this.#offset];
    this.#rest = this.#rest.subarray(length);
    this.#offset += length;
    if (this.#printer.takesBytes) return this.#printer.print(this.#label, bytes);
    return this.#printer.print(this.#label, this.#join(this.#split(bytes, offset), endsRecord));
  }

  #split(bytes: Buffer, offset: number): Line[] {
    const { delimiter } = this.#settings;
    const lines: Line[] = [];
    for (let at = 0; at < bytes.length; ) {
      const found = bytes.indexOf(delimiter, at);
      const end = found < 0 ? bytes.length : found;
      const text = bytes.toString("utf8", at, end);
      lines.push({ text: delimiter === LF && text.endsWith("\r") ? text.slice(0, -1) : text, offset: offset + at });
      at = end + 1;
    }
    return lines;
  }

  #join(lines: Line[], endsRecord: boolean): Line[] {
    const { multiline } = this.#settings;
    if (!multiline) return lines;
    const records: Line[] = [];
    const close = (): void => {
      const parts = this.#record.splice(0);
      if (parts[0]) records.push({ text: parts.map(({ text }) => text).join("\n"), offset: parts[0].offset });
    };
    for (const line of lines) {
      const size = line.offset + line.text.length - (this.#record[0] ?? line).offset;
      if (multiline.test(line.text) || this.#record.length === MOST_LINES || size > LONGEST) close();
      this.#record.push(line);
    }
    if (endsRecord) close();
    return records;
  }
}
