import { readable } from "../../index";
import { closeSync, constants, fstatSync, openSync, readSync } from "../../sys/fs";
import { codeOf } from "../failure";
import { Cutter, HOLD_MS } from "./cutter";
import { Last, Skip } from "./edges";
import { type Label, STDIN } from "./operands";
import type { TailSettings } from "./options";
import type { Printer } from "./printer";

const BLOCK = 64 * 1024;
/** A FIFO is polled until its first end, since macOS is silent when the last writer leaves. */
const POLL_MS = 100;
const FIFO_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK;

/** Copies standard input or a FIFO to the output. Its last lines are known only once it has ended for the first time. */
export class Stream {
  readonly #path: string;
  readonly #cutter: Cutter;
  readonly #skip: Skip | undefined;
  #last: Last | undefined;
  #offset = 0;
  #hasEnded = false;
  readonly #firstEnd = Promise.withResolvers<void>();
  readonly #finishing = new AbortController();
  /** Resolves once it has ended for the first time, and all up to there is printed. */
  readonly firstEnd: Promise<void> = this.#firstEnd.promise;

  constructor(label: Label, printer: Printer, settings: TailSettings, fail: (error: unknown) => void) {
    const { start, delimiter } = settings;
    this.#path = label.path;
    this.#cutter = new Cutter(label, printer, settings, fail);
    if (start.edge === "after") this.#skip = new Skip(start, delimiter);
    else this.#last = new Last(start, delimiter);
  }

  /** Until nothing more can come, or until `finish`. */
  async copy(): Promise<void> {
    await (this.#path === STDIN ? this.#copyInput() : this.#copyFifo());
    await this.#end();
  }

  /** Has `copy` end after what is there to read. A pipe on standard input is read to its end. */
  finish(): void {
    this.#finishing.abort();
  }

  async #copyInput(): Promise<void> {
    const isFile = fstatSync(0).isFile();
    for (;;) {
      // Asked first, since standard input may block, and making it non-blocking would affect all who share it.
      if (!isFile) await ready(0, undefined);
      if ((await this.#read(0)) !== "end") continue;
      if (!isFile || this.#finishing.signal.aborted) return;
      await this.#end();
      await ready(0, this.#finishing.signal);
    }
  }

  async #copyFifo(): Promise<void> {
    const { signal } = this.#finishing;
    let fd = openSync(this.#path, FIFO_FLAGS);
    let hasHadWriter = false;
    // Its first writer may still be on its way when the process of `--pid` has ended.
    let patience = HOLD_MS;
    for (;;) {
      const outcome = await this.#read(fd);
      hasHadWriter ||= outcome !== "end";
      if (outcome === "data") continue;
      if (outcome === "end" && hasHadWriter) {
        await this.#end();
        fd = this.#reopened(fd);
        hasHadWriter = false;
      }
      if (signal.aborted && (this.#hasEnded || patience <= 0)) return closeSync(fd);
      if (signal.aborted) patience -= POLL_MS;
      const event = await ready(fd, this.#hasEnded ? signal : AbortSignal.timeout(POLL_MS));
      // A pipe without a name, as of `<(command)`, is at its end again however often it is reopened.
      if (event?.eof && event.bytes === 0 && !hasHadWriter && this.#hasEnded) await Bun.sleep(POLL_MS);
      hasHadWriter ||= event?.eof === true;
    }
  }

  /** A descriptor that has seen the last writer leave stays ready, and a new one waits for the next writer. */
  #reopened(fd: number): number {
    try {
      const next = openSync(this.#path, FIFO_FLAGS);
      closeSync(fd);
      return next;
    } catch {
      return fd;
    }
  }

  async #read(fd: number): Promise<"data" | "end" | "none yet"> {
    const block = Buffer.allocUnsafe(BLOCK);
    let bytes: Buffer;
    try {
      bytes = block.subarray(0, readSync(fd, block, 0, BLOCK, null));
    } catch (error) {
      if (codeOf(error) === "EAGAIN") return "none yet";
      throw error;
    }
    if (bytes.length === 0) return "end";
    const [offset, skipped] = [this.#offset, this.#skip?.bytes(bytes) ?? 0];
    this.#offset += bytes.length;
    if (this.#last) this.#last.add(Buffer.from(bytes));
    else await this.#cutter.push(bytes.subarray(skipped), offset + skipped);
    // A writer that never pauses would otherwise keep signals from being handled.
    await new Promise(setImmediate);
    return "data";
  }

  async #end(): Promise<void> {
    const last = this.#last?.bytes();
    this.#last = undefined;
    if (last) await this.#cutter.push(last, this.#offset - last.length);
    await this.#cutter.flush();
    this.#hasEnded = true;
    this.#firstEnd.resolve();
  }
}

/** Undefined if the signal came first. */
async function ready(
  fd: number,
  signal: AbortSignal | undefined,
): Promise<{ eof: boolean; bytes: number } | undefined> {
  using source = readable(fd, { signal });
  try {
    return (await source.next()).value ?? undefined;
  } catch (error) {
    if (signal?.aborted) return undefined;
    throw error;
  }
}
