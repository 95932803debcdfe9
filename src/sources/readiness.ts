import { abortSignal, boolean, checkOptions } from "../args/checks";
import { EV_DISABLE, EV_DISPATCH, EV_EOF, EV_ONESHOT, EVFILT_READ, EVFILT_WRITE } from "../kqueue/constants";
import type { KEvent } from "../kqueue/queue";
import { type Feed, NOTHING, Outlet, type Port } from "../loop/outlet";
import { subscribe } from "../loop/reactor";
import type { Source, SourceOptions } from "../loop/source";
import type { Stat } from "../sys/disk/stat";
import { hasCode } from "../sys/errors";
import { checkOpenDescriptor, closeIfSame } from "./open-descriptor";

/** A descriptor is ready. */
export interface ReadyEvent {
  fd: number;
  /** How much there is to read, or room to write. For a listening socket, the connections that wait. */
  bytes: number;
  /** The other end has closed. There may still be bytes to read. */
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
 * descriptor that nobody serves cannot spin the event loop.
 *
 * @throws `EBADF` for a closed descriptor, and `EINVAL` for one that cannot be waited on, such as a folder.
 * @example
 * ```ts
 * import { readSync } from "node:fs";
 * import { readable } from "bun-kqueue";
 *
 * for await (const { fd, bytes, eof } of readable(0)) {
 *   if (eof && bytes === 0) break;
 *   console.log(readSync(fd, Buffer.alloc(bytes)), "bytes");
 * }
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
    const probe = probeFor(fd, filter, file, port);
    return {
      take() {
        const event = probe.look();
        return event ? [{ fd, bytes: Math.max(0, event.data), eof: (event.flags & EV_EOF) !== 0 }] : NOTHING;
      },
      release() {
        probe.cancel();
        if (closeFd) closeIfSame(fd, file);
      },
    };
  });
}

/** Asks the kernel anew at each look, since an answer that was kept would be wrong once the descriptor is served. */
function probeFor(
  fd: number,
  filter: number,
  file: Stat,
  port: Port<ReadyEvent>,
): { look(): Pick<KEvent, "flags" | "data"> | undefined; cancel(): void } {
  let latest: KEvent | undefined;
  const listener = {
    event(event: KEvent): void {
      latest = event;
      port.wake();
    },
    fail: port.fail,
  };
  let subscription: ReturnType<typeof subscribe>;
  try {
    subscription = subscribe({ ident: fd, filter, flags: EV_DISPATCH | EV_DISABLE, file }, listener);
  } catch (error) {
    // FreeBSD refuses a pipe whose reader has gone already.
    if (hasCode(error, "EPIPE")) return { look: () => ({ flags: EV_EOF, data: 0 }), cancel() {} };
    throw error;
  }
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
