import { EV_CLEAR, EVFILT_READ } from "../kqueue/constants";
import { hasCode } from "../sys/errors";
import { threadState } from "../sys/thread-state";
import { monotonicNow } from "../sys/time";
import { after, afterTurn, type Timeout } from "./clock";
import { isKeptAlive, observeKeepAlive } from "./keep-alive";
import { subscribe } from "./reactor";
import { noteWakeUp } from "./turn";

/** Where the bytes of a descriptor go. */
export interface Sink {
  readonly fd: number;
  /** After so many streams have failed, the helper thread takes over. Bun 1.4 holds a descriptor for each until it collects. */
  readonly mostFailedStreams?: number;
  /** Reads the descriptor dry. Returns whether there was anything. */
  drain(): boolean;
  /** Takes whole records from bytes that were read for it, or from the rest of the last ones. Returns how many bytes they filled. */
  deliver(bytes: Uint8Array, length: number, isRest: boolean): number;
  /** Bytes may have been lost. */
  overflow(): void;
}

interface Chunk {
  readonly done: boolean;
  readonly value?: Uint8Array | undefined;
}

/**
 * How the descriptor is listened to:
 * - `stream`: Bun's own event loop reads it, which saves the hop through the helper thread.
 * - `reactor`: through the helper thread, because a stream cannot be unref'd.
 * - `nap`: not at all, until a timer fires.
 */
type Mode = "off" | "stream" | "reactor" | "nap";

// Waking for each write of a flood would take a whole core, and slow the writer, who pays for the wake-ups.
// So after this many wake-ups in a row, each this soon after the last, it reads once a nap until one finds nothing.
const FLOOD_WAKES = 32;
const FLOOD_GAP_MS = 0.05;
const NAP_MS = 1;
/** While there is no descriptor to listen with. */
const SHORTAGE_NAP_MS = 50;

/** A stream's chunk can hold thousands of records. Unless somebody drains, so much of it is delivered in one turn. */
const BYTES_PER_TURN = 49152;
/** Less in the first, much of which has gone to Bun's read. */
const BYTES_AT_FIRST = 16384;

const backlog = threadState("backlog", () => ({ readers: 0 }));

/** Whether bytes have been read and wait for a later turn. A drain now would deliver all of them in one go. */
export function hasBacklog(): boolean {
  return backlog.readers > 0;
}

/** Delivers a descriptor's bytes to a sink as soon as they come. */
export class DirectReader {
  readonly #sink: Sink;
  readonly #onError: (error: unknown) => void;
  readonly #unobserve = observeKeepAlive(() => this.#scheduleReview());
  #isWanted = false;
  #mode: Mode = "off";
  #stop: (() => void) | undefined;
  #review: Timeout | undefined;
  /** Delivers what the stream has read already. */
  #flush: ((mostBytes: number) => boolean) | undefined;
  /** What is left of the stream's last chunk: the start of a record that it cut short, or with `#isBehind` more. */
  #rest: Uint8Array | undefined;
  #isBehind = false;
  /** Between two turns of a long chunk. The stream may have read the next, which cancelling it would lose. */
  #isPausing = false;
  #failedStreams = 0;
  #lastWake = 0;
  #quickWakes = 0;
  #heardInNap = false;

  constructor(sink: Sink, onError: (error: unknown) => void) {
    this.#sink = sink;
    this.#onError = onError;
  }

  /** Whether there is anything to listen for. It starts out false. */
  setWanted(wanted: boolean): void {
    this.#isWanted = wanted;
    this.#scheduleReview();
  }

  /** Delivers all that the kernel has queued, in order, without waiting. */
  drain(): void {
    this.#flush?.(Number.POSITIVE_INFINITY);
    if (this.#sink.drain()) this.#heardInNap = true;
  }

  close(): void {
    this.#unobserve();
    this.#review?.cancel();
    this.#enter("off");
  }

  // In a turn of its own: cancelling the stream between Bun's read and our callback would lose that chunk.
  #scheduleReview(): void {
    this.#review ??= afterTurn(() => {
      this.#review = undefined;
      if (this.#isPausing) return void this.#scheduleReview();
      const isFlooded = this.#quickWakes >= FLOOD_WAKES;
      const mayStream =
        isKeptAlive() && this.#failedStreams < (this.#sink.mostFailedStreams ?? Number.POSITIVE_INFINITY);
      const mode = !this.#isWanted ? "off" : isFlooded ? "nap" : mayStream ? "stream" : "reactor";
      if (mode !== this.#mode) this.#enter(mode);
    });
  }

  #enter(mode: Mode, napMs: number = NAP_MS): void {
    this.#stop?.();
    this.#stop = undefined;
    this.#mode = mode;
    try {
      if (mode === "stream") this.#stop = this.#stream();
      else if (mode === "reactor") this.#stop = this.#subscribe();
      else if (mode === "nap") this.#stop = this.#nap(napMs);
    } catch (error) {
      this.#recover(error);
    }
  }

  #recover(error: unknown): void {
    if (hasCode(error, "EMFILE", "ENFILE")) this.#enter("nap", SHORTAGE_NAP_MS);
    else if (this.#mode === "stream") {
      // EINVAL: Bun has read into what was left of its buffer, which was too small for the next record, or from an
      // epoll. Any other error may come back with each new stream, so the helper thread takes over for good.
      this.#failedStreams += hasCode(error, "EINVAL") ? 1 : Number.POSITIVE_INFINITY;
      this.#enter("nap");
      this.#sink.overflow();
    } else this.#onError(error);
  }

  #stream(): () => void {
    const stream = Bun.file(this.#sink.fd).stream().getReader();
    let isOpen = true;
    let reading: Promise<Chunk> = stream.read();
    // Bun may read several times before any of our code runs. All of that is older than what the kernel still has.
    // Returns whether it stopped at `mostBytes`.
    const flush = (mostBytes: number): boolean => {
      let room = mostBytes;
      if (this.#isBehind) room -= this.#deliver(this.#rest as Uint8Array, room);
      while (isOpen && !this.#isBehind && Bun.peek.status(reading) === "fulfilled") {
        const { value } = Bun.peek(reading) as Chunk;
        if (!value) break;
        room -= this.#deliver(this.#rest ? Buffer.concat([this.#rest, value]) : value, room);
        this.#countWake();
        reading = stream.read();
      }
      return isOpen && this.#isBehind;
    };
    const pump = async (): Promise<void> => {
      while (isOpen) {
        if (!(await reading).done) {
          for (let most = BYTES_AT_FIRST; isOpen && flush(most); most = BYTES_PER_TURN) {
            this.#isPausing = true;
            await new Promise<void>(afterTurn);
            this.#isPausing = false;
          }
          noteWakeUp(this.#lastWake);
        } else if (isOpen) this.#enter("nap");
      }
    };
    this.#flush = flush;
    pump().catch((error) => isOpen && this.#recover(error));
    return () => {
      isOpen = false;
      this.#flush = undefined;
      if (this.#isBehind) this.#deliver(this.#rest as Uint8Array, Number.POSITIVE_INFINITY);
      this.#rest = undefined;
      stream.cancel().catch(() => {});
    };
  }

  #subscribe(): () => void {
    const registration = { ident: this.#sink.fd, filter: EVFILT_READ, flags: EV_CLEAR };
    const event = (): void => {
      if (this.#sink.drain()) this.#countWake();
    };
    return subscribe(registration, { event, fail: this.#onError }).cancel;
  }

  #nap(ms: number): () => void {
    const wake = (): void => {
      timer = after(ms, wake);
      this.drain();
      this.#quickWakes = this.#heardInNap ? FLOOD_WAKES : 0;
      if (!this.#heardInNap) this.#scheduleReview();
      this.#heardInNap = false;
    };
    let timer = after(ms, wake);
    return () => timer.cancel();
  }

  #countWake(): void {
    const now = monotonicNow();
    if (this.#quickWakes < FLOOD_WAKES)
      this.#quickWakes = now - this.#lastWake < FLOOD_GAP_MS ? this.#quickWakes + 1 : 0;
    if (this.#quickWakes === FLOOD_WAKES) this.#scheduleReview();
    this.#lastWake = now;
  }

  /** Returns how many bytes it delivered. */
  #deliver(bytes: Uint8Array, mostBytes: number): number {
    const isBehind = bytes.length > mostBytes;
    const used = this.#sink.deliver(bytes, isBehind ? mostBytes : bytes.length, this.#isBehind);
    this.#rest = used < bytes.length ? bytes.subarray(used) : undefined;
    if (isBehind !== this.#isBehind) backlog.readers += isBehind ? 1 : -1;
    this.#isBehind = isBehind;
    return used;
  }
}
