import { type Check, checkOptions, duration, integer, wrongType } from "../../args/checks";

/** Joins the lines of a stack trace, or of any other entry that spans several, into one record. */
export interface Multiline {
  /** Matches the first line of a record. Any other line goes on the record before it. */
  start: RegExp;
  /** A longer record comes in pieces, as does one of more than `maxLineBytes`. Default 500. */
  maxLines?: number | undefined;
  /** Milliseconds that the file must stay quiet before its last record is handed out. Default 1000. */
  wait?: number | undefined;
}

export const checkMultiline: Check = (value, name) => {
  checkOptions(name, value, { start: () => {}, maxLines: integer(1), wait: duration });
  const { start } = value as Multiline;
  if (!(start instanceof RegExp)) throw wrongType(`${name}: start`, "a RegExp", start);
};

/** The same with its defaults, and safe from changes that the caller makes later. */
export interface RecordRules {
  readonly start: RegExp;
  readonly maxLines: number;
  readonly wait: number;
}

export function recordRules({ start, maxLines = 500, wait = 1000 }: Multiline): RecordRules {
  return { start: new RegExp(start), maxLines, wait };
}

/** Texts, and the file offsets at which they start. The last of `bounds` is where the last text ends. */
export interface Spans {
  readonly texts: string[];
  readonly bounds: number[];
}

/** Joins one file's lines. It holds the last record, since the next line may belong to it. */
export class RecordJoiner {
  readonly #rules: RecordRules;
  readonly #maxBytes: number;
  #lines: string[] = [];
  #from = 0;
  #to = 0;

  constructor(rules: RecordRules, maxBytes: number) {
    this.#rules = rules;
    this.#maxBytes = maxBytes;
  }

  /** How many bytes of the file the held record takes. */
  get heldBytes(): number {
    return this.#to - this.#from;
  }

  /**
   * The records that these lines complete, and with `flush` the last one too.
   * `feedBytesBefore` gives the size of the line feed that ends at an offset, or 0.
   */
  join({ texts, bounds }: Spans, flush: boolean, feedBytesBefore: (offset: number) => number): Spans {
    const { start, maxLines } = this.#rules;
    if (this.#lines.length === 0) this.#from = this.#to = bounds[0] as number;
    const records: Spans = { texts: [], bounds: [this.#from] };
    for (const [index, line] of texts.entries()) {
      const end = bounds[index + 1] as number;
      const excess = end - this.#from - this.#maxBytes;
      // With `g` or `y`, test() would go on from its last match.
      start.lastIndex = 0;
      if (start.test(line) || (excess > 0 && excess > feedBytesBefore(end))) this.#close(records);
      this.#to = end;
      if (this.#lines.push(line) >= maxLines) this.#close(records);
    }
    if (flush) this.#close(records);
    return records;
  }

  #close({ texts, bounds }: Spans): void {
    if (this.#lines.length === 0) return;
    texts.push(this.#lines.join("\n"));
    bounds.push(this.#to);
    this.#lines = [];
    this.#from = this.#to;
  }
}
