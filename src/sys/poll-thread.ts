import { close, closeAddress, descriptorLimit, ownLingering, pipe } from "./descriptors";
import { libcName } from "./libc";

const POLLING = 0;
const READY = 1;
const STOPPED = 2;

/** So many free descriptors are not used up in the few milliseconds that a thread takes to start. */
const PLENTY = 50_000;
const LONGEST_START_MS = 2000;

// A string, so that it survives bundling and `bun build --compile`. Its end of the lifeline is closed with the
// thread, as `own` does it, because it may be terminated along with its owner.
const PROGRAM = `
const { dlopen, toArrayBuffer } = require("bun:ffi");
onmessage = ({ data: { library, closeAddress, fd, lifeline, state, started } }) => {
  const guard = toArrayBuffer(lifeline, 0, 1, closeAddress);
  globalThis.holdGuard = () => guard.byteLength;
  Atomics.store(started, 0, 1);
  Atomics.notify(started, 0);
  const { poll } = dlopen(library, { poll: { args: ["ptr", "u32", "i32"], returns: "i32" } }).symbols;
  const POLLIN = 1;
  const fds = Int32Array.of(fd, POLLIN, lifeline, POLLIN);
  for (;;) {
    if (poll(fds, 2, -1) < 1) continue;
    if (fds[3] >>> 16 || Atomics.compareExchange(state, 0, ${POLLING}, ${READY}) === ${STOPPED}) break;
    Atomics.notify(state, 0);
    Atomics.wait(state, 0, ${READY});
  }
  onmessage = null;
};`;

let programUrl: string | undefined;

/**
 * A thread that blocks in poll() on one descriptor and says when it is readable, because Bun's event loop takes
 * neither an epoll nor a kqueue. It reads nothing, so all state stays on the owning thread, and it never keeps
 * the process alive. It ends when the owner's end of a pipe, the lifeline, closes.
 */
export class PollThread {
  readonly #state = new Int32Array(new SharedArrayBuffer(4));
  readonly #lifeline: number;

  /** The descriptor is not polled again until `onReadable` returns. */
  constructor(fd: number, onReadable: () => void, onError: (error: Error) => void) {
    // A Worker needs two descriptors for its own loop, and Bun 1.4 aborts the process if it cannot have them.
    const spare = pipe();
    let lifeline: number;
    try {
      [lifeline, this.#lifeline] = pipe();
    } finally {
      for (const end of spare) close(end);
    }
    ownLingering(this.#lifeline);
    programUrl ??= URL.createObjectURL(new Blob([PROGRAM], { type: "text/javascript" }));
    const worker = new Worker(programUrl, { name: "bun-kqueue", ref: false, smol: true });
    worker.onerror = ({ message }) => onError(new Error(`bun-kqueue's helper thread failed: ${message}`));
    const state = this.#state;
    const started = new Int32Array(new SharedArrayBuffer(4));
    worker.postMessage({ library: libcName(), closeAddress: closeAddress(), fd, lifeline, state, started });
    (worker as unknown as Bun.Worker).unref();
    // It opens those two on its own thread, and the caller must not get to them first.
    if (descriptorLimit() - lifeline < PLENTY) Atomics.wait(started, 0, 0, LONGEST_START_MS);
    void this.#listen(onReadable);
  }

  /** No more calls to `onReadable`. */
  stop(): void {
    Atomics.store(this.#state, 0, STOPPED);
    Atomics.notify(this.#state, 0);
  }

  close(): void {
    this.stop();
    close(this.#lifeline);
  }

  async #listen(onReadable: () => void): Promise<void> {
    const state = this.#state;
    do {
      Atomics.notify(state, 0);
      await Atomics.waitAsync(state, 0, POLLING).value;
      if (Atomics.load(state, 0) === READY) onReadable();
      // Waking the helper thread is a system call, so the consumer goes first: one microtask makes its event, and
      // the next hands it over.
      await undefined;
      await undefined;
    } while (Atomics.compareExchange(state, 0, READY, POLLING) !== STOPPED);
  }
}
