import { paint, toTerminal, write } from "../output";
import { escapeLine, escapeName, jsonLine, nameFields } from "../text";
import type { Label } from "./operands";
import type { TailSettings } from "./options";

/** A line, or a record of several. */
export interface Line {
  readonly text: string;
  readonly offset: number;
}

/** Lays out what `tail` prints. */
export class Printer {
  /** Whether it wants a log's bytes as they are, and not its lines. */
  readonly takesBytes: boolean;
  readonly #json: boolean;
  readonly #headers: boolean;
  readonly #delimiter: string;
  /** The path that the last header or output was from. */
  #current: string | undefined;
  #isMidLine = false;
  #isFollowing = false;

  constructor({ json, encoding, multiline, delimiter }: TailSettings, headers: boolean) {
    this.takesBytes = !json && encoding === undefined && !multiline && !toTerminal;
    this.#json = json;
    this.#headers = headers && !json;
    this.#delimiter = toTerminal ? "\n" : String.fromCharCode(delimiter);
  }

  /** What the files held at the start has been printed, back to back as GNU tail does. */
  beginFollowing(): void {
    this.#isFollowing = true;
  }

  /** Changes to a file, with a header if those are wanted. */
  async announce({ name, path }: Label): Promise<void> {
    if (path === this.#current) return;
    const gap = this.#current === undefined ? "" : "\n";
    this.#current = path;
    if (this.#headers) await write(`${gap}${paint("bold", `==> ${escapeName(name)} <==`)}\n`);
  }

  async print(label: Label, batch: readonly Line[] | Uint8Array): Promise<void> {
    if (batch.length === 0) return;
    // One file's line must not run on into another's. A header begins with a line end of its own.
    const endsLine = this.#isMidLine && this.#isFollowing && !this.#headers && label.path !== this.#current;
    const isBytes = batch instanceof Uint8Array;
    this.#isMidLine = isBytes && batch.at(-1) !== this.#delimiter.charCodeAt(0);
    // All are queued before any is awaited, so that no other file can come between them.
    await Promise.all([
      endsLine && write(this.#delimiter),
      this.announce(label),
      write(isBytes ? batch : this.#format(label.path, batch)),
    ]);
  }

  #format(path: string, lines: readonly Line[]): string {
    if (this.#json) {
      const fields = nameFields("path", path);
      return lines.map(({ text, offset }) => jsonLine({ ...fields, line: text, offset })).join("");
    }
    const texts = lines.map(({ text }) => text);
    const shown = toTerminal ? texts.flatMap((text) => text.split("\n")).map(escapeLine) : texts;
    return shown.join(this.#delimiter) + this.#delimiter;
  }
}
