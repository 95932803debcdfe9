import { constants } from "node:os";
import { EV_ADD, EV_CLEAR, EV_EOF, EVFILT_WRITE, KQueue, signals } from "../index";
import { fstatSync } from "../sys/fs";
import { codeOf } from "./failure";
import { STDOUT, say } from "./output";

type StopSignal = "SIGINT" | "SIGTERM";

/** Not SIGHUP: catching it would undo `nohup`. */
const STOP_SIGNALS: readonly StopSignal[] = ["SIGINT", "SIGTERM"];

/** How long a write that is under way may hold up the end. */
const GRACE_MS = 1000;
/** `bun run` and `npx` pass a Ctrl-C on, so one press can arrive several times. */
const SAME_PRESS_MS = 1000;

/** How a command learns that it is to end. */
export class Stop {
  readonly #request = Promise.withResolvers<StopSignal | undefined>();
  /** Resolves with the signal, or with nothing if the output's reader has gone. */
  readonly asked: Promise<StopSignal | undefined> = this.#request.promise;
  readonly #overdue = this.asked.then(() => Bun.sleep(GRACE_MS));
  readonly #signals = signals(STOP_SIGNALS);
  #caught: StopSignal | undefined;

  constructor() {
    void this.#signals.next().then(({ done, value }) => {
      if (done) return;
      this.#caught = value.signal;
      this.#request.resolve(value.signal);
    });
  }

  get isAsked(): boolean {
    return Bun.peek.status(this.asked) !== "pending";
  }

  /** Waits for `work`, but not for long once the end has been asked for. */
  async within(work: Promise<unknown>): Promise<void> {
    await Promise.race([work, this.#overdue]);
  }

  /** Has a closed pipe ask for the end even while nothing is written, as in `tail log | head -1`. */
  watchOutput(): void {
    const output = fstatSync(STDOUT);
    if (!output.isFIFO() && !output.isSocket()) return;
    readerLeaves().then(
      () => this.#request.resolve(undefined),
      // FreeBSD refuses a pipe whose reader has gone already. After any other failure, the next write will tell.
      (error) => codeOf(error) === "EPIPE" && this.#request.resolve(undefined),
    );
  }

  /** Dies of the signal that was caught, if any. Only that makes a shell leave the loop or script that it runs. */
  async passOn(): Promise<void> {
    this.#signals.close();
    if (!this.#caught) return;
    // For when it survives: it was started with the signal ignored, or is a container's first process.
    process.exitCode = 128 + constants.signals[this.#caught];
    process.kill(process.pid, this.#caught);
    // On a terminal Bun has a handler of its own, which may run on another thread.
    await Bun.sleep(GRACE_MS);
  }
}

/** For a program that has been asked to end after a signal. */
export async function killAtSecondSignal(name: string, ended: Promise<unknown>, kill: () => void): Promise<void> {
  if (await Promise.race([ended.then(() => true), Bun.sleep(SAME_PRESS_MS)])) return;
  using again = signals(STOP_SIGNALS);
  say(`Waiting for ${name} to end. Press Ctrl-C again to kill it.`);
  void ended.then(() => again.close());
  if (!(await again.next()).done) kill();
}

async function readerLeaves(): Promise<void> {
  using kq = new KQueue();
  kq.set({ ident: STDOUT, filter: EVFILT_WRITE, flags: EV_ADD | EV_CLEAR });
  for await (const { flags } of kq) if (flags & EV_EOF) return;
}
