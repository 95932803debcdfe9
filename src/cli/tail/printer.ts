import { hasColour, paint, toTerminal, write } from "../output";
import { escapeKeepingColours, escapeLine, escapeName, jsonLine, nameFields } from "../text";
import type { Label } from "./operands";
import type { TailSettings } from "./options";

/** How long an unfinished line or the last record is held back. */
export const HOLD_MS = 1000;
/** The same for an unfinished line on a terminal, where its rest can go on from it. */
const PROMPT_MS = 50;

/** A line, or a record of several. */
export type Line = { readonly text: string; readonly offset: number };

/** Lays out what `tail` prints. */
export class Printer {
  /** Whether it wants a log's bytes as they are, and not its lines. */
  readonly takesBytes: boolean;
  /** Whether it wants an unfinished line without waiting for its end. */
  readonly showsPrompts: boolean;
  readonly holdMs: number;
  /** `Opening` sets it once the files' first lines have been printed, back to back as GNU tail does. */
  isFollowing = false;
  readonly #json: boolean;
  readonly #headers: boolean;
  readonly #delimiter: string;
  /** The path that the last header or output was from. */
  #current: string | undefined;
  #isMidLine = false;
  #written = Promise.resolve();
  /** On a terminal, the offset at which the unfinished line that was shown last goes on. */
  #promptEnd: number | undefined;

  constructor({ json, headers, delimiter, library }: TailSettings, hasSeveral: boolean) {
    this.takesBytes = !json && !library.encoding && !library.multiline && !toTerminal;
    this.showsPrompts = toTerminal && !json;
    this.holdMs = this.showsPrompts && !library.multiline ? PROMPT_MS : HOLD_MS;
    this.#json = json;
    this.#headers = (headers ?? hasSeveral) && !json;
    this.#delimiter = toTerminal ? "\n" : String.fromCharCode(delimiter);
  }

  /** Changes to a file, with a header if those are wanted. */
  async announce({ name, path }: Label): Promise<void> {
    if (path === this.#current) return;
    // One file's line must not run on into another's. A header begins with a line end of its own.
    const endsLine = this.#promptEnd !== undefined || (this.#isMidLine && this.isFollowing && !this.#headers);
    const gap = this.#current === undefined ? "" : "\n";
    const header = this.#headers ? `${gap}${paint("bold", `==> ${escapeName(name)} <==`)}\n` : "";
    [this.#current, this.#promptEnd, this.#isMidLine] = [path, undefined, this.#isMidLine && !endsLine];
    await write((endsLine ? this.#delimiter : "") + header);
  }

  /** `isUnfinished` is about the last line. It waits for earlier calls too, and fails if one of those has. */
  print(label: Label, batch: readonly Line[] | Uint8Array, isUnfinished = false): Promise<void> {
    if (batch.length === 0) return this.#written;
    // Both are queued before either is awaited, so that no other file can come between them.
    const announced = this.announce(label);
    const isBytes = batch instanceof Uint8Array;
    this.#isMidLine = isBytes && batch.at(-1) !== this.#delimiter.charCodeAt(0);
    const written = write(isBytes ? batch : this.#format(label.path, batch, isUnfinished));
    this.#written = Promise.all([this.#written, announced, written]).then(() => {});
    return this.#written;
  }

  async endPrompt(): Promise<void> {
    if (this.#promptEnd !== undefined) await write("\n");
  }

  #format(path: string, lines: readonly Line[], isUnfinished: boolean): string {
    if (this.#json) {
      const fields = nameFields("path", path);
      return lines.map(({ text, offset }) => jsonLine({ ...fields, line: text, offset })).join("");
    }
    if (!toTerminal) return lines.map(({ text }) => text).join(this.#delimiter) + this.#delimiter;
    const [first, last] = [lines[0], lines.at(-1)] as [Line, Line];
    const endsPrompt = this.#promptEnd !== undefined && this.#promptEnd !== first.offset;
    this.#promptEnd = isUnfinished ? last.offset + Buffer.byteLength(last.text) : undefined;
    const shown = lines.flatMap(({ text }) => text.split("\n")).map(hasColour ? escapeKeepingColours : escapeLine);
    return `${endsPrompt ? "\n" : ""}${shown.join("\n")}${isUnfinished ? "" : "\n"}`;
  }
}
