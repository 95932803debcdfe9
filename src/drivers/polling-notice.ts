import { after, inMicrotask, type Timeout } from "../loop/clock";
import { quote, type SystemError } from "../sys/errors";
import type { WatchTarget } from "./driver";
import type { Notify } from "./notice";
import type { PollDriver } from "./poll";

/** How often to see whether a listing has ended. */
const RECHECK_MS = 50;

/** The one `polling` notice that a source gives. */
export class PollingNotice {
  /** Whether the source lists folders, and so has an `ignore` option that would help. */
  suggestsIgnore = false;
  readonly #poller: PollDriver;
  readonly #notify: Notify;
  readonly #isListing: () => boolean;
  #isGiven = false;
  #isClosed = false;
  #timer: Timeout | undefined;

  constructor(poller: PollDriver, notify: Notify, isListing: () => boolean) {
    this.#poller = poller;
    this.#notify = notify;
    this.#isListing = isListing;
  }

  sayRemote(path: string, type: string, intervalMs: number): void {
    if (this.#isGiven) return;
    this.#isGiven = true;
    const cause = `a mount of type ${quote(type)} may not report others' changes.`;
    this.#notify("polling", path, `Polling, every ${intervalMs} ms, ${quote(path)}: ${cause}`);
  }

  /** It waits for the listing to end, since the length of a round depends on how much is polled. */
  sayFull(target: WatchTarget, error: () => SystemError): void {
    if (this.#isGiven) return;
    this.#isGiven = true;
    const path = target.path();
    const { message } = error();
    const say = (): void => {
      if (!this.#isClosed && this.#isListing()) this.#timer = after(RECHECK_MS, say);
      else this.#notify("polling", path, `${this.#describeRounds()} ${message}`);
    };
    inMicrotask(say);
  }

  close(): void {
    this.#isClosed = true;
    this.#timer?.cancel();
  }

  #describeRounds(): string {
    const { count, roundMs } = this.#poller.backlog();
    const round = roundMs < 1000 ? `${Math.round(roundMs)} ms` : `${(roundMs / 1000).toFixed(1)} s`;
    const paths = count > 1 ? `the ${count} paths that` : "what";
    const advice = this.suggestsIgnore ? " It helps to leave out folders such as node_modules with `ignore`." : "";
    return `Polling, about every ${round}, ${paths} the kernel cannot watch.${advice}`;
  }
}
