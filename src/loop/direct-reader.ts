import { EV_CLEAR, EVFILT_READ } from "../kqueue/constants";
import { isKeptAlive, observeKeepAlive } from "./keep-alive";
import { subscribe } from "./reactor";

/** Where the bytes of a descriptor go. */
export interface Sink {
  readonly fd: number;
  /** Reads the descriptor dry. Returns whether there was anything. */
  drain(): boolean;
  /** Takes whole records from bytes that were read for it. Returns how many bytes they filled. */
  deliver(bytes: Buffer, length: number): number;
  /** Bytes may have been lost. */
  overflow(): void;
}

interface Chunk {
  readonly done: boolean;
  readonly value?: Uint8Array | undefined;
}

interface Stream {
  read(): Promise<Chunk>;
  cancel(): Promise<void>;
}

/**
 * Has Bun's own event loop read a descriptor, which saves the hop through the helper thread. Such a stream cannot
 * be unref'd, so while nothing is to keep the thread alive, the descriptor goes through the reactor instead.
 */
export class DirectReader {
  readonly #sink: Sink;
  readonly #onError: (error: unknown) => void;
  readonly #unobserve: () => void;
  #stream: Stream | undefined;
  #reading: Promise<Chunk> | undefined;
  #torn: Buffer | undefined;
  #subscription: { cancel(): void } | undefined;
  #review: ReturnType<typeof setImmediate> | undefined;
  #wanted = false;

  constructor(sink: Sink, onError: (error: unknown) => void) {
    this.#sink = sink;
    this.#onError = onError;
    this.#unobserve = observeKeepAlive(() => this.#scheduleReview());
  }

  /** Whether there is anything to listen for. It starts out false. */
  setWanted(wanted: boolean): void {
    this.#wanted = wanted;
    this.#scheduleReview();
  }

  /** Delivers all that the kernel has queued, in order, without waiting. */
  drain(): void {
    const reading = this.#reading;
    if (reading && Bun.peek.status(reading) === "fulfilled") {
      this.#reading = undefined;
      this.#deliver(Bun.peek(reading) as Chunk);
    }
    this.#sink.drain();
  }

  close(): void {
    this.#unobserve();
    clearImmediate(this.#review);
    this.#wanted = false;
    this.#choose();
  }

  // In a turn of its own, where no chunk is on its way from Bun's read to ours.
  #scheduleReview(): void {
    this.#review ??= setImmediate(() => {
      this.#review = undefined;
      try {
        this.#choose();
      } catch (error) {
        this.#onError(error);
      }
    });
  }

  #choose(): void {
    const direct = this.#wanted && isKeptAlive();
    const indirect = this.#wanted && !direct;
    if (this.#stream && !direct) this.#stopStream();
    if (this.#subscription && !indirect) {
      this.#subscription.cancel();
      this.#subscription = undefined;
    }
    if (direct && !this.#stream) void this.#pump();
    if (indirect && !this.#subscription) {
      const interest = { ident: this.#sink.fd, filter: EVFILT_READ, flags: EV_CLEAR };
      this.#subscription = subscribe(interest, { event: () => this.#sink.drain(), fail: this.#onError });
    }
  }

  async #pump(): Promise<void> {
    let stream: Stream | undefined;
    try {
      stream = this.#stream = Bun.file(this.#sink.fd).stream().getReader();
      while (this.#stream === stream) {
        const reading = stream.read();
        this.#reading = reading;
        const chunk = await reading;
        if (this.#reading === reading) {
          this.#reading = undefined;
          this.#deliver(chunk);
        }
        if (chunk.done) break;
      }
    } catch (error) {
      // Under a flood, Bun reads into what is left of its buffer, which may be too small for the next record.
      if ((error as { code?: unknown }).code !== "EINVAL") return this.#onError(error);
    }
    if (this.#stream !== stream) return;
    this.#stopStream();
    this.#sink.overflow();
    this.#scheduleReview();
  }

  #deliver({ value }: Chunk): void {
    if (!value) return;
    const fresh = Buffer.from(value.buffer, value.byteOffset, value.length);
    const bytes = this.#torn ? Buffer.concat([this.#torn, fresh]) : fresh;
    const used = this.#sink.deliver(bytes, bytes.length);
    this.#torn = used < bytes.length ? bytes.subarray(used) : undefined;
  }

  #stopStream(): void {
    this.#stream?.cancel().catch(() => {});
    this.#stream = this.#torn = undefined;
  }
}
