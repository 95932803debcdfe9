import { abortSignal, boolean, checkOptions } from "../args/checks";
import {
  EV_DISABLE,
  EV_DISPATCH,
  EV_EOF,
  EV_ONESHOT,
  EVFILT_READ,
  EVFILT_WRITE,
  NOTE_LOWAT,
} from "../kqueue/constants";
import type { KEvent } from "../kqueue/queue";
import { type Feed, NOTHING, Outlet, type Port } from "../loop/outlet";
import { type Registration, subscribe } from "../loop/reactor";
import type { Source, SourceOptions } from "../loop/source";
import { type DeviceKind, deviceKind } from "../sys/devices";
import { hasCode } from "../sys/errors";
import { checkOpenDescriptor, closeIfSame } from "./open-descriptor";

/** A descriptor is ready. */
export interface ReadyEvent {
  fd: number;
  /** How much there is to read, or room to write. For a listening socket, the connections that wait. */
  bytes: number;
  /** The other end has closed, a terminal got Ctrl-D, or it is /dev/null. There may still be bytes to read. */
  eof: boolean;
}

/** Options for `readable` and `writable`. */
export interface ReadyOptions extends SourceOptions {
  /** Close the descriptor when the source ends. Default false. */
  closeFd?: boolean | undefined;
}

/** What `readable` and `writable` return. */
export interface ReadySource extends Source<ReadyEvent> {
  readonly fd: number;
}

/**
 * Yields whenever it is pulled and the descriptor has something to read. Between pulls it is not armed, so a
 * descriptor that nobody serves cannot spin the event loop. A regular file never has `eof`, since it may grow.
 *
 * @throws `EBADF` for a closed descriptor, and `EINVAL` for one that cannot be waited on, such as a folder.
 * @example
 * ```ts
 * import { fstatSync, readSync } from "node:fs";
 * import { readable } from "bun-kqueue";
 *
 * const input = fstatSync(0);
 * const buffer = Buffer.alloc(65536);
 * function read(): number {
 *   const length = readSync(0, buffer);
 *   if (length > 0) console.log(length, "bytes");
 *   return length;
 * }
 *
 * if (input.isFile()) while (read() > 0);
 * else for await (const { eof } of readable(0)) if (read() === 0 && (eof || !input.isSocket())) break;
 * ```
 */
export function readable(fd: number, options?: ReadyOptions): ReadySource {
  return ready("readable", EVFILT_READ, fd, options);
}

/**
 * Yields whenever it is pulled and the descriptor can be written.
 *
 * @throws `EBADF` for a closed descriptor, and `EINVAL` for one that cannot be waited on, such as a folder.
 * @example
 * ```ts
 * import { writeSync } from "node:fs";
 * import { writable } from "bun-kqueue";
 *
 * for await (const { fd, eof } of writable(1)) {
 *   if (!eof) writeSync(fd, "there is room\n");
 *   break;
 * }
 * ```
 */
export function writable(fd: number, options?: ReadyOptions): ReadySource {
  return ready("writable", EVFILT_WRITE, fd, options);
}

function ready(caller: string, filter: number, fd: number, options: ReadyOptions | undefined): ReadySource {
  checkOptions(caller, options, { closeFd: boolean, signal: abortSignal });
  const file = checkOpenDescriptor(fd, caller);
  const closeFd = options?.closeFd ?? false;
  return Outlet.open({ fd }, options?.signal, (port: Port<ReadyEvent>): Feed<ReadyEvent> => {
    const device = deviceKind(fd, file);
    const probe = openProbe({ ident: fd, filter, file }, device, port);
    // Ctrl-D makes a terminal readable with nothing to read, and sets no EV_EOF.
    const endsWhenEmpty = device === "terminal" && filter === EVFILT_READ;
    return {
      isLevel: true,
      take() {
        const event = probe.look();
        if (!event) return NOTHING;
        const bytes = Math.max(0, event.data);
        return [{ fd, bytes, eof: (event.flags & EV_EOF) !== 0 || (endsWhenEmpty && bytes === 0) }];
      },
      release() {
        probe.cancel();
        if (closeFd) closeIfSame(fd, file);
      },
    };
  });
}

interface Probe {
  look(): Pick<KEvent, "flags" | "data"> | undefined;
  cancel(): void;
}

function openProbe(target: Omit<Registration, "flags">, device: DeviceKind | undefined, port: Port<ReadyEvent>): Probe {
  const reads = target.filter === EVFILT_READ;
  if (device === "null") return always(reads ? EV_EOF : 0, 0);
  try {
    return askKernel(target, port);
  } catch (error) {
    // FreeBSD refuses a pipe whose reader has gone already.
    if (hasCode(error, "EPIPE")) return always(EV_EOF, 0);
    // A device that never makes anyone wait, such as /dev/zero, has no way to be waited on. poll() calls it ready.
    if (device === "other" && hasCode(error, "EINVAL", "ENODEV")) return always(0, reads ? 1 : 0);
    // macOS takes /dev/tty only with this low-water mark.
    if (device === "terminal" && hasCode(error, "EINVAL"))
      return askKernel({ ...target, fflags: NOTE_LOWAT, data: 1 }, port);
    throw error;
  }
}

function always(flags: number, data: number): Probe {
  return { look: () => ({ flags, data }), cancel() {} };
}

/** Asks anew at each look, since an answer that was kept would be wrong once the descriptor is served. */
function askKernel(registration: Omit<Registration, "flags">, port: Port<ReadyEvent>): Probe {
  let latest: KEvent | undefined;
  const listener = {
    event(event: KEvent): void {
      latest = event;
      port.wake();
    },
    fail: port.fail,
  };
  const subscription = subscribe({ ...registration, flags: EV_DISPATCH | EV_DISABLE }, listener);
  return {
    look() {
      // FreeBSD ends the registration of a pipe whose reader has gone. Its last word holds from then on.
      if (latest && latest.flags & EV_ONESHOT) return latest;
      latest = undefined;
      subscription.enable();
      subscription.drain();
      return latest;
    },
    cancel: subscription.cancel,
  };
}
