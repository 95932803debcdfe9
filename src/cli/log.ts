import type { Checkpoint, Tail } from "../index";
import { FinishLine } from "./finish-line";
import type { Printer } from "./printer";

/** A tail can move on without a line to show for it, as into an empty file, so its place is also polled. */
const LOOK_MS = 10;
const LF = 0x0a;

export interface LogSettings {
  readonly printer: Printer;
  readonly encoding: string | undefined;
  /** How many lines to leave out at the start. */
  readonly skip: number;
  /** Told each place up to which all has been written out. */
  onWritten(checkpoint: Checkpoint): void;
}

/** Copies one log to the output. */
export class Log {
  /** As it was given. */
  readonly name: string;
  readonly source: Tail;
  readonly #settings: LogSettings;
  #skip: number;
  #isWriting = false;
  #onBatch: (() => void) | undefined;

  constructor(name: string, source: Tail, settings: LogSettings) {
    this.name = name;
    this.source = source;
    this.#settings = settings;
    this.#skip = settings.skip;
  }

  /** Until the source is closed, or a write fails. */
  async copy(): Promise<void> {
    const { source } = this;
    for await (const batch of this.#settings.printer.takesBytes ? source.chunks() : source.batches()) {
      this.#isWriting = true;
      await this.#settings.printer.print(this.name, source.path, this.#withoutSkipped(batch));
      this.#isWriting = false;
      this.record();
      this.#onBatch?.();
    }
    this.record();
  }

  /** Reports the place. Not while a write is under way or after one has failed, when the tail is ahead of the output. */
  record(): void {
    // A checkpoint cannot say how many lines are still to be left out.
    if (!this.#isWriting && this.#skip === 0) this.#settings.onWritten(this.source.checkpoint());
  }

  /**
   * Resolves once `copy` has written what the log holds now, with the unfinished line that is left, if any.
   * The size of the file at the path does not cover late writes to a rotated one, so for those it can also wait until
   * nothing has come for `quietMs`.
   */
  catchUp(quietMs: number): Promise<string> {
    const { printer, encoding } = this.#settings;
    const line = new FinishLine(this.source.path, printer.takesBytes ? undefined : { encoding });
    const { promise, resolve, reject } = Promise.withResolvers<string>();
    // Counted in looks and not by the clock, so that a stall of this process does not pass for quiet.
    let quiet = 0;
    const look = (): void => {
      if (this.source.closed) resolve("");
      if (this.#isWriting || this.source.closed) return;
      try {
        const standing = line.standing(this.source.checkpoint());
        if (standing.is === "past") resolve("");
        if (standing.is === "at" && quiet >= quietMs) resolve(this.#skip === 0 ? standing.rest : "");
      } catch (error) {
        reject(error);
      }
    };
    this.#onBatch = () => {
      quiet = 0;
      look();
    };
    const timer = setInterval(() => {
      quiet += LOOK_MS;
      look();
    }, LOOK_MS);
    return promise.finally(() => {
      clearInterval(timer);
      this.#onBatch = undefined;
    });
  }

  #withoutSkipped(batch: string[] | Uint8Array): string[] | Uint8Array {
    if (this.#skip === 0) return batch;
    if (Array.isArray(batch)) {
      const count = Math.min(this.#skip, batch.length);
      this.#skip -= count;
      return batch.slice(count);
    }
    let at = 0;
    for (; this.#skip > 0; this.#skip--) {
      at = batch.indexOf(LF, at) + 1;
      if (at === 0) return [];
    }
    return batch.subarray(at);
  }
}
