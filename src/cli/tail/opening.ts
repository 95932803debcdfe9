import { isLog, type Operand } from "./operands";
import type { Printer } from "./printer";

/** Has the output begin with each file's header and first lines, in the order of the arguments. */
export class Opening {
  /** Those that have yet to have their turn, by path. */
  readonly #waiting: Map<string, Operand>;
  #current: Operand | undefined;
  readonly #printer: Printer;
  readonly #open: (operand: Operand) => Promise<void>;

  constructor(operands: readonly Operand[], printer: Printer, open: (operand: Operand) => Promise<void>) {
    this.#waiting = new Map(operands.map((operand) => [operand.path, operand]));
    this.#printer = printer;
    this.#open = open;
  }

  /** For a log that has output. The logs catch up in order, so those before it have nothing more to begin with. */
  async reach(path: string): Promise<void> {
    while (this.#waiting.has(path)) await this.#next();
  }

  /** Gives their turns to the streams and the logs that have no output to ask for one. Returns whether all are done. */
  async advance(hasCaughtUp: (path: string) => boolean): Promise<boolean> {
    do if (this.#current && isLog(this.#current) && !hasCaughtUp(this.#current.path)) return false;
    while (await this.#next());
    this.#printer.isFollowing = true;
    return true;
  }

  async #next(): Promise<boolean> {
    const [operand] = this.#waiting.values();
    this.#current = operand;
    if (operand) this.#waiting.delete(operand.path);
    if (operand && operand.kind !== "missing" && operand.kind !== "unreadable") await this.#open(operand);
    return operand !== undefined;
  }
}
