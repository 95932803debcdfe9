import { paint, toTerminal, write } from "./output";
import { escapeLine, escapeName, jsonLine, nameFields } from "./text";

export interface Style {
  readonly json: boolean;
  readonly headers: boolean;
  /** Whether to decode the lines even for a pipe. */
  readonly decode: boolean;
}

/** Lays out what `tail` prints. */
export class Printer {
  /** Whether it wants a log's bytes as they are, and not its lines. */
  readonly takesBytes: boolean;
  readonly #style: Style;
  #current: string | undefined;

  constructor(style: Style) {
    this.#style = style;
    this.takesBytes = !style.json && !style.decode && !toTerminal;
  }

  /** Prints a log's header, if headers are wanted and the last one was another's. */
  async announce(name: string): Promise<void> {
    if (!this.#style.headers || this.#style.json || name === this.#current) return;
    const gap = this.#current === undefined ? "" : "\n";
    this.#current = name;
    await write(`${gap}${paint("bold", `==> ${escapeName(name)} <==`)}\n`);
  }

  async print(name: string, path: string, batch: readonly string[] | Uint8Array): Promise<void> {
    if (batch.length === 0) return;
    // Both are queued before either is awaited, so that no other log can come between them.
    await Promise.all([this.announce(name), write(batch instanceof Uint8Array ? batch : this.#format(path, batch))]);
  }

  #format(path: string, lines: readonly string[]): string {
    if (!this.#style.json) return `${(toTerminal ? lines.map(escapeLine) : lines).join("\n")}\n`;
    const fields = nameFields("path", path);
    return lines.map((line) => jsonLine({ ...fields, line })).join("");
  }
}
