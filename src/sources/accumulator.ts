import { abortSignal, checkOptions, integer, isRecord, oneOf, wrongType, wrongValue } from "../args/checks";
import { type Feed, NOTHING, Outlet, type Port } from "../loop/outlet";
import type { Source, SourceOptions } from "../loop/source";

/** All that was pushed since the last event, added or ORed together. Never 0. */
export interface AccumulatorEvent {
  value: number;
}

/** Stands for an accumulator in another thread. Post it to a Worker, which passes it to `pushTo`. */
export interface AccumulatorHandle {
  readonly mode: "add" | "or";
  readonly memory: SharedArrayBuffer;
}

/** What `accumulator` returns. */
export interface Accumulator extends Source<AccumulatorEvent> {
  readonly mode: "add" | "or";
  readonly handle: AccumulatorHandle;
  /**
   * Merges a whole number, 0 or more, into the next event.
   * @throws once the accumulator is closed.
   */
  push(value: number): void;
}

// The shared memory is a 64-bit value and a 32-bit state, which doubles as a futex. With no descriptor in play,
// a push that races close() has nothing to write to but this memory.
const SIZE = 12;
const IDLE = 0;
const PUSHED = 1;
const CLOSED = 2;
const LARGEST = BigInt(Number.MAX_SAFE_INTEGER);

const cellOf = (memory: SharedArrayBuffer): BigUint64Array => new BigUint64Array(memory, 0, 1);
const stateOf = (memory: SharedArrayBuffer): Int32Array => new Int32Array(memory, 8, 1);

/**
 * A source that the program feeds itself, from any thread: libdispatch's data-add and data-or sources.
 *
 * @example
 * ```ts
 * import { accumulator } from "bun-kqueue";
 *
 * const progress = accumulator("add");
 * progress.push(2);
 * progress.push(3);
 * for await (const { value } of progress) if (value === 5) break;
 * ```
 */
export function accumulator(mode: "add" | "or", options?: SourceOptions): Accumulator {
  oneOf(["add", "or"])(mode, "accumulator: the mode");
  checkOptions("accumulator", options, { signal: abortSignal });
  const handle: AccumulatorHandle = Object.freeze({ mode, memory: new SharedArrayBuffer(SIZE) });
  const push = (value: number): void => {
    if (!pushTo(handle, value))
      throw Object.assign(new Error("The accumulator is closed."), { code: "ERR_INVALID_STATE" });
  };
  return Outlet.open({ mode, handle, push }, options?.signal, (port: Port<AccumulatorEvent>) => gather(handle, port));
}

/**
 * Pushes to an accumulator from any thread. Returns false if it has been closed, which a Worker cannot rule out.
 *
 * @example
 * ```ts
 * import { type AccumulatorHandle, pushTo } from "bun-kqueue";
 *
 * addEventListener("message", (event) => pushTo((event as MessageEvent).data as AccumulatorHandle, 1));
 * ```
 */
export function pushTo(handle: AccumulatorHandle, value: number): boolean {
  if (!isHandle(handle)) throw wrongType("pushTo: the handle", "the `handle` of an accumulator", handle);
  integer(0)(value, "push: the value");
  const state = stateOf(handle.memory);
  if (Atomics.load(state, 0) === CLOSED) return false;
  if (handle.mode === "or") Atomics.or(cellOf(handle.memory), 0, BigInt(value));
  else add(cellOf(handle.memory), BigInt(value));
  const before = Atomics.compareExchange(state, 0, IDLE, PUSHED);
  if (before === IDLE) Atomics.notify(state, 0);
  return before !== CLOSED;
}

function isHandle(value: unknown): boolean {
  if (!isRecord(value)) return false;
  const { mode, memory } = value;
  return (mode === "add" || mode === "or") && memory instanceof SharedArrayBuffer && memory.byteLength === SIZE;
}

function add(cell: BigUint64Array, amount: bigint): void {
  for (let sum = Atomics.load(cell, 0); ; ) {
    if (sum + amount > LARGEST) throw wrongValue(`push: the sum would pass ${LARGEST}, and lose precision.`);
    const found = Atomics.compareExchange(cell, 0, sum, sum + amount);
    if (found === sum) return;
    sum = found;
  }
}

function gather({ memory }: AccumulatorHandle, port: Port<AccumulatorEvent>): Feed<AccumulatorEvent> {
  const cell = cellOf(memory);
  const state = stateOf(memory);
  let waiting = false;
  const woken = (): void => {
    waiting = false;
    port.wake();
  };
  return {
    take() {
      Atomics.store(state, 0, IDLE);
      const value = Number(Atomics.exchange(cell, 0, 0n));
      if (value !== 0) return [{ value }];
      if (!waiting) Promise.resolve(Atomics.waitAsync(state, 0, IDLE).value).then(woken);
      waiting = true;
      return NOTHING;
    },
    end() {
      // In this order, or a Worker's push could come after the last take and still return true.
      Atomics.store(state, 0, CLOSED);
      const value = Number(Atomics.exchange(cell, 0, 0n));
      port.finish(value === 0 ? NOTHING : [{ value }]);
    },
    release() {
      Atomics.store(state, 0, CLOSED);
      Atomics.notify(state, 0);
    },
  };
}
