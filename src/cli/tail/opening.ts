import { catchUp } from "./catch-up";
import { HOLD_MS } from "./cutter";
import type { Logs } from "./logs";
import { isLog, type Operand } from "./operands";
import type { Printer } from "./printer";
import type { Stream } from "./stream";

/** Has the output begin with each file's header and first lines, in the order of the arguments. */
export class Opening {
  readonly #operands: readonly Operand[];
  readonly #indexes: ReadonlyMap<string, number>;
  readonly #printer: Printer;
  readonly #startStream: (operand: Operand) => Stream;
  #logs: Logs | undefined;
  /** How many operands have had their turn, once `#queue` has resolved. */
  #count = 0;
  #queue: Promise<void> = Promise.resolve();

  constructor(operands: readonly Operand[], printer: Printer, startStream: (operand: Operand) => Stream) {
    this.#operands = operands;
    this.#indexes = new Map(operands.map(({ path }, index) => [path, index]));
    this.#printer = printer;
    this.#startStream = startStream;
  }

  /** For a log that has output. The logs catch up in order, so those before it have nothing more to begin with. */
  before(path: string): Promise<void> | undefined {
    const index = this.#indexes.get(path) ?? -1;
    return index < this.#count ? undefined : this.#upTo(index);
  }

  /** Gives their turns to the streams, and to the logs that have no output to ask for one. */
  async run(logs: Logs | undefined): Promise<void> {
    this.#logs = logs;
    const operands = this.#operands;
    const catchUpTo = async (end: number): Promise<void> => {
      const paths = operands
        .slice(0, end)
        .filter(isLog)
        .map(({ path }) => path);
      if (logs) await catchUp(logs, paths);
    };
    for (const [index, { kind }] of operands.entries()) {
      if (kind !== "stream" && index < operands.length - 1) continue;
      await catchUpTo(index);
      if (!logs?.isClosed) await this.#upTo(index);
    }
    if (operands.length > 1) await catchUpTo(operands.length);
    this.#printer.beginFollowing();
  }

  #upTo(index: number): Promise<void> {
    const due = this.#operands.slice(this.#count, index + 1);
    this.#count += due.length;
    this.#queue = this.#queue.then(async () => {
      for (const operand of due) await this.#open(operand);
    });
    return this.#queue;
  }

  async #open(operand: Operand): Promise<void> {
    if (operand.kind === "missing" || operand.kind === "unreadable") return;
    await this.#logs?.flush();
    await this.#printer.announce(operand);
    // GNU tail waits for a stream to end, and until then shows nothing of the files after it.
    if (operand.kind === "stream") await Promise.race([this.#startStream(operand).firstEnd, Bun.sleep(HOLD_MS)]);
  }
}
