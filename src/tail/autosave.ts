import { after, type Timeout } from "../loop/clock";
import { systemNow } from "../sys/time";

/** Each save waits for the disk, so a busy log is not saved after every batch. */
const INTERVAL_MS = 200;
/** How much of an interval may go into taking checkpoints. One for each line would slow a fast loop many times over. */
const BUDGET_MS = 10;

export interface AutosaveSettings {
  /** Takes the present checkpoint, and returns the function that saves it. */
  prepare(): () => void;
  /** How many items the consumer has been given. NaN while a checkpoint would pass some that it has not. */
  handedOut(): number;
  fail(error: unknown): void;
}

/** Decides when to save. An item counts as handled only once the consumer has come back for the next. */
export class Autosave {
  readonly #settings: AutosaveSettings;
  /** `handedOut` at the last pull. */
  #handled = 0;
  /** Saves the checkpoint of the last pull, for when the consumer stays busy with what that gave it. */
  #prepared: (() => void) | undefined;
  #spentMs = 0;
  #dueAt = 0;
  #timer: Timeout | undefined;

  /** Saves at once, so that a file that cannot be written shows now, and a restart gets all that came after this start. */
  constructor(settings: AutosaveSettings) {
    this.#settings = settings;
    this.flush();
  }

  /** After the last pull it does not wait for the interval. @throws if a save fails. */
  onPull(isLast: boolean): void {
    const { prepare, handedOut, fail } = this.#settings;
    if (handedOut() === this.#handled && !isLast) return;
    this.#handled = handedOut();
    const now = systemNow();
    if (isLast || now >= this.#dueAt) return void this.flush();
    this.#prepared = this.#spentMs < BUDGET_MS ? prepare() : undefined;
    if (this.#prepared) this.#spentMs += systemNow() - now;
    this.#timer ??= after(this.#dueAt - now, () => void Promise.try(() => this.flush()).catch(fail));
  }

  /** Saves now, as far as the consumer is known to have got. @throws if that fails. */
  flush(): void {
    const { prepare, handedOut } = this.#settings;
    const save = handedOut() === this.#handled ? prepare() : this.#prepared;
    this.#timer?.cancel();
    this.#timer = this.#prepared = undefined;
    if (!save) return;
    save();
    this.#dueAt = systemNow() + INTERVAL_MS;
    this.#spentMs = 0;
  }
}
