import { after, type Timeout } from "../loop/clock";
import { systemNow } from "../sys/time";

/** Each save waits for the disk, so a busy log is not saved after every batch. */
const INTERVAL_MS = 200;

/** Decides when to save. */
export class Autosave {
  readonly #save: () => void;
  readonly #fail: (error: unknown) => void;
  #dueAt = 0;
  #timer: Timeout | undefined;

  /** Saves at once, so that a file that cannot be written shows now, and a restart gets all that came after this start. */
  constructor(save: () => void, fail: (error: unknown) => void) {
    this.#save = save;
    this.#fail = fail;
    this.flush();
  }

  /** There is a later place to save. @throws if a save fails. */
  request(): void {
    const waitMs = this.#dueAt - systemNow();
    if (waitMs <= 0) this.flush();
    else this.#timer ??= after(waitMs, () => void Promise.try(() => this.flush()).catch(this.#fail));
  }

  /** Saves now. @throws if that fails. */
  flush(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#save();
    this.#dueAt = systemNow() + INTERVAL_MS;
  }
}
