import { dlopen } from "bun:ffi";
import { close, ownLingering, setCloseOnExec } from "../descriptors";
import { check, systemError } from "../errors";
import { host } from "../host";
import { bind, EINTR, errno, libcName } from "../libc";
import { Block, packKevent, packTimespec, type RawEvent, unpackKevent } from "../structs";
import { DARWIN, FREEBSD, type KeventAbi } from "./abi";

/** The C functions. Like libc's, they return -1 and set errno when they fail. */
export interface KeventCalls {
  kqueue(): number;
  kevent(
    kq: number,
    changes: Uint8Array,
    changeCount: number,
    events: Uint8Array,
    eventCount: number,
    timeout: Uint8Array | null,
  ): number;
  sysctlbyname?(name: Uint8Array, value: Int32Array, length: BigUint64Array, newValue: null, newLength: 0): number;
}

const libc = bind({ sysctlbyname: { args: ["ptr", "ptr", "ptr", "ptr", "usize"], returns: "i32" } });

export function loadKeventCalls(library: string): KeventCalls {
  return dlopen(library, {
    kqueue: { args: [], returns: "i32" },
    kevent: { args: ["i32", "ptr", "i32", "ptr", "i32", "ptr"], returns: "i32" },
  }).symbols;
}

/** A `struct timespec` of 0. */
const NO_WAIT = new Uint8Array(16);

/** A kernel with `kevent`, spoken to through reused buffers. */
export class Kernel {
  readonly abi: KeventAbi;
  readonly #calls: KeventCalls;
  readonly #change: Block;
  readonly #timeout = new Block(16);
  #events: Block;

  constructor(abi: KeventAbi, calls: KeventCalls) {
    this.abi = abi;
    this.#calls = calls;
    this.#change = new Block(abi.size);
    this.#events = new Block(abi.size * 64);
  }

  open(): number {
    const fd = ownLingering(check(this.#calls.kqueue(), "kqueue"));
    try {
      if (!this.abi.closesOnExec) setCloseOnExec(fd);
    } catch (error) {
      close(fd);
      throw error;
    }
    return fd;
  }

  /**
   * Submits one change that carries EV_RECEIPT, and returns its errno or 0. A receipt brings the errno back in
   * `data`, and keeps the call from taking a pending event.
   */
  submit(kq: number, change: RawEvent): number {
    packKevent(this.#change.view, 0, change);
    const count = this.#calls.kevent(kq, this.#change.bytes, 1, this.#events.bytes, 1, NO_WAIT);
    return check(count, "kevent") === 0 ? 0 : unpackKevent(this.#events.view, 0).data;
  }

  /** Takes up to `max` events. Returns none when a signal interrupts the wait. */
  collect(kq: number, max: number, timeoutMs: number): RawEvent[] {
    const { size } = this.abi;
    if (this.#events.bytes.length < max * size) this.#events = new Block(max * size);
    if (timeoutMs > 0) packTimespec(this.#timeout.view, 0, timeoutMs, 1000);
    const timeout = timeoutMs > 0 ? this.#timeout.bytes : NO_WAIT;
    const count = this.#calls.kevent(kq, this.#change.bytes, 0, this.#events.bytes, max, timeout);
    if (count < 0) {
      const code = errno();
      if (code !== EINTR) throw systemError(code, "kevent");
    }
    const events: RawEvent[] = [];
    for (let i = 0; i < count; i++) events.push(unpackKevent(this.#events.view, i * size));
    return events;
  }

  /** The table of open files that all processes share. Undefined where a sandbox hides it. */
  fileTable(): { size: number; inUse: number } | undefined {
    const [size, inUse] = [this.#sysctl("kern.maxfiles"), this.#sysctl(this.abi.openFiles)];
    return size === undefined || inUse === undefined ? undefined : { size, inUse };
  }

  #sysctl(name: string): number | undefined {
    const value = new Int32Array(1);
    const result = this.#calls.sysctlbyname?.(Buffer.from(`${name}\0`), value, BigUint64Array.of(4n), null, 0);
    return result === 0 ? value[0] : undefined;
  }
}

let kernel: Kernel | undefined;

/** The kernel's own kqueue, or undefined on Linux. */
export function nativeKernel(): Kernel | undefined {
  const { keventAbi } = host();
  if (!kernel && keventAbi) useKernel(keventAbi, { ...loadKeventCalls(libcName()), ...libc() });
  return kernel;
}

/** The one place where the ABI is chosen. Tests call it to put a simulated kernel behind the native code. */
export function useKernel(abi: KeventAbi["name"], calls: KeventCalls): void {
  kernel = new Kernel(abi === "darwin" ? DARWIN : FREEBSD, calls);
}
