import type { LogRecord, TailAll, TailAllCheckpoint } from "../../index";
import type { Copying } from "./catch-up";
import { Cutter } from "./cutter";
import { Skip, ZEROS } from "./edges";
import { paddingAt } from "./finish-line";
import type { Label } from "./operands";
import { LF, type TailSettings } from "./options";
import type { Line, Printer } from "./printer";

export interface LogsContext {
  readonly settings: TailSettings;
  readonly printer: Printer;
  /** The logs whose first lines `-n +N` leaves out. */
  readonly fresh: readonly string[];
  /** The offsets at which logs begin, where that is among the zeros at their end. */
  readonly startsInPadding: ReadonlyMap<string, number>;
  readonly holdsBack: boolean;
  labelOf(path: string): Label;
  /** Resolves once what comes before a log in the output has been printed. */
  before(path: string): Promise<void> | undefined;
  /** Called whenever all that was read has been written out. */
  onWritten(): void;
  fail(error: unknown): void;
}

/** Copies the logs to the output. */
export class Logs implements Copying {
  readonly lines: Copying["lines"];
  readonly holdsBack: boolean;
  readonly #source: TailAll;
  readonly #context: LogsContext;
  readonly #skips = new Map<string, Skip>();
  readonly #cutters = new Map<string, Cutter>();
  readonly #batches = new Map<string, number>();
  /** Each log's last record, once an unfinished line may have to be joined to it. */
  #lastRecords: Map<string, Line> | undefined;
  /** It stays set after a write has failed. */
  #isWriting = false;
  readonly #waiting: ((checkpoint: TailAllCheckpoint) => void)[] = [];

  constructor(source: TailAll, context: LogsContext) {
    const { start, delimiter, encoding } = context.settings;
    this.#source = source;
    this.#context = context;
    this.lines = context.printer.takesBytes || delimiter !== LF ? undefined : { encoding };
    this.holdsBack = context.holdsBack;
    const skipsLines = start.edge === "after" && start.unit === "lines" && start.count > 0;
    for (const path of skipsLines ? context.fresh : []) this.#skips.set(path, new Skip(start, delimiter));
  }

  get isClosed(): boolean {
    return this.#source.closed;
  }

  /** Until `close`, or until a write fails. */
  async copy(): Promise<void> {
    if (this.lines) {
      for await (const batch of this.#source.batches()) {
        for (const [path, records] of Map.groupBy(batch, (record) => record.path)) await this.#copyLines(path, records);
        this.#wrote();
      }
    } else {
      for await (const { path, bytes, offset } of this.#source.chunks()) {
        await this.#copyBytes(path, bytes, offset);
        this.#wrote();
      }
    }
    await this.flush();
    this.#wrote();
  }

  /** Prints what is held back for `-z`. */
  async flush(): Promise<void> {
    for (const cutter of this.#cutters.values()) await cutter.flush();
  }

  close(): void {
    this.#source.close();
  }

  /** The places, unless something has been read and not written out. */
  written(): TailAllCheckpoint | undefined {
    const isAhead = this.#isWriting || this.#cutters.values().some(({ isHolding }) => isHolding);
    return isAhead ? undefined : this.#source.checkpoint();
  }

  whenWritten(): Promise<TailAllCheckpoint> {
    return new Promise((resolve) =>
      this.#isWriting ? this.#waiting.push(resolve) : resolve(this.#source.checkpoint()),
    );
  }

  batchesOf(path: string): number {
    return this.#batches.get(path) ?? 0;
  }

  /** Whether some of a log's first lines are still to be left out, which a checkpoint cannot say. */
  isSkipping(path: string): boolean {
    return (this.#skips.get(path)?.left ?? 0) > 0;
  }

  /** Prints the unfinished lines that `drained` resolves with, each as part of the record that it belongs to. */
  async printRests(drained: Promise<Map<string, Line>>): Promise<void> {
    const { printer, labelOf, settings } = this.#context;
    const lastRecords = new Map<string, Line>();
    if (settings.multiline) this.#lastRecords = lastRecords;
    const rests = await drained;
    this.close();
    if (printer.takesBytes) return this.#printPadding();
    for (const path of new Set([...lastRecords.keys(), ...rests.keys()])) {
      const [last, rest] = [lastRecords.get(path), this.isSkipping(path) ? undefined : rests.get(path)];
      const joined = last &&
        rest &&
        !settings.multiline?.test(rest.text) && { ...last, text: `${last.text}\n${rest.text}` };
      await printer.print(labelOf(path), joined ? [joined] : [last, rest].filter((line) => line !== undefined));
    }
  }

  /** With the writer gone, nobody is going to fill the zeros that a file ends in. In a tar file they are data. */
  async #printPadding(): Promise<void> {
    const { logs, rotated } = await this.whenWritten();
    for (const [path, place] of Object.entries({ ...rotated, ...logs })) {
      const end = place.offset + paddingAt(path, place);
      const start = Math.max(place.offset, this.#context.startsInPadding.get(path) ?? 0);
      for (let at = start; at < end; at += ZEROS.length) await this.#copyBytes(path, ZEROS.subarray(0, end - at), at);
    }
    await this.flush();
  }

  async #copyLines(path: string, records: readonly LogRecord[]): Promise<void> {
    const { printer, labelOf } = this.#context;
    await this.#begin(path);
    const lines = this.isSkipping(path) ? withoutSkipped(records, this.#skips.get(path) as Skip) : [...records];
    if (this.#lastRecords && lines.length > 0) {
      const last = this.#lastRecords.get(path);
      this.#lastRecords.set(path, lines.pop() as Line);
      if (last) lines.unshift(last);
    }
    await printer.print(labelOf(path), lines);
  }

  async #copyBytes(path: string, bytes: Uint8Array, offset: number): Promise<void> {
    const { printer, labelOf, settings, fail } = this.#context;
    await this.#begin(path);
    const skipped = this.#skips.get(path)?.bytes(bytes) ?? 0;
    if (settings.delimiter === LF) return printer.print(labelOf(path), bytes.subarray(skipped));
    const cutter = this.#cutters.get(path) ?? new Cutter(labelOf(path), printer, settings, fail);
    this.#cutters.set(path, cutter);
    await cutter.push(bytes.subarray(skipped), offset + skipped);
  }

  async #begin(path: string): Promise<void> {
    this.#isWriting = true;
    this.#batches.set(path, this.batchesOf(path) + 1);
    await this.#context.before(path);
  }

  #wrote(): void {
    this.#isWriting = false;
    this.#context.onWritten();
    for (const resolve of this.#waiting.splice(0)) resolve(this.#source.checkpoint());
  }
}

/** A record counts as many lines as it has, and is printed whole if it reaches past those that are left out. */
function withoutSkipped(records: readonly Line[], skip: Skip): Line[] {
  return records.filter(({ text }) => {
    const count = skip.left > 0 ? text.split("\n").length : 1;
    return skip.items(count) < count;
  });
}
