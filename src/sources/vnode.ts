import { abortSignal, boolean, checkOptions, listOf, oneOf } from "../args/checks";
import { absolutePath } from "../args/paths";
import {
  EV_CLEAR,
  EV_EOF,
  EVFILT_VNODE,
  NOTE_ATTRIB,
  NOTE_CLOSE_WRITE,
  NOTE_DELETE,
  NOTE_EXTEND,
  NOTE_LINK,
  NOTE_RENAME,
  NOTE_REVOKE,
  NOTE_WRITE,
} from "../kqueue/constants";
import { hold, release } from "../loop/held-files";
import { type Feed, NOTHING, Outlet, type Port } from "../loop/outlet";
import { subscribe } from "../loop/reactor";
import type { Source, SourceOptions } from "../loop/source";
import { files } from "../sys/disk/files";
import { kindOf, type Stat } from "../sys/disk/stat";
import { hasCode, systemError } from "../sys/errors";
import { checkOpenDescriptor, closeIfSame } from "./open-descriptor";

/** One kind of change to a file: kqueue's `NOTE_` of that name. */
export type VnodeFlag = "write" | "extend" | "attrib" | "link" | "rename" | "delete" | "revoke" | "close-write";

/** All that has happened to the file since the last event. */
export interface VnodeEvent {
  fd: number;
  flags: VnodeFlag[];
}

/** Options for `vnode`. */
export interface VnodeOptions extends SourceOptions {
  /** What to report. Default: all but `"close-write"`, which macOS lacks. */
  events?: readonly VnodeFlag[] | undefined;
  /** Close the given descriptor when the source ends. One that was opened from a path is always closed. */
  closeFd?: boolean | undefined;
}

/** What `vnode` returns. */
export interface VnodeSource extends Source<VnodeEvent> {
  readonly fd: number;
  /** Undefined if a descriptor was given. */
  readonly path: string | undefined;
  readonly events: readonly VnodeFlag[];
}

interface Target {
  readonly fd: number;
  readonly file: Stat;
  readonly path?: string;
  release(): void;
}

const NOTES: Readonly<Record<VnodeFlag, number>> = {
  write: NOTE_WRITE,
  extend: NOTE_EXTEND,
  attrib: NOTE_ATTRIB,
  link: NOTE_LINK,
  rename: NOTE_RENAME,
  delete: NOTE_DELETE,
  revoke: NOTE_REVOKE,
  "close-write": NOTE_CLOSE_WRITE,
};
const FLAGS = Object.keys(NOTES) as VnodeFlag[];

/**
 * Follows one inode wherever it goes, in kqueue's own words. It ends when the filesystem is unmounted.
 * To follow a name through an editor's save, use `watch`.
 *
 * @throws `ENOENT`, `EACCES` or `EBADF`; `EINVAL` for a path that is neither a regular file nor a folder; `ENOTSUP`
 * for `"close-write"` on macOS.
 * @example
 * ```ts
 * import { vnode } from "bun-kqueue";
 *
 * for await (const { flags } of vnode("app.log", { events: ["write", "delete"] })) {
 *   if (flags.includes("delete")) break;
 * }
 * ```
 */
export function vnode(pathOrFd: string | URL | number, options?: VnodeOptions): VnodeSource {
  checkOptions("vnode", options, { events: listOf(oneOf(FLAGS)), closeFd: boolean, signal: abortSignal });
  const events = Object.freeze(FLAGS.filter((flag) => options?.events?.includes(flag) ?? flag !== "close-write"));
  const target =
    typeof pathOrFd === "number" ? borrow(pathOrFd, options?.closeFd) : open(absolutePath(pathOrFd, "vnode: the path"));
  try {
    const fields = { fd: target.fd, path: target.path, events };
    return Outlet.open(fields, options?.signal, (port: Port<VnodeEvent>) => follow(target, events, port));
  } catch (error) {
    if (target.path) target.release();
    throw error;
  }
}

function borrow(fd: number, closeFd: boolean | undefined): Target {
  const file = checkOpenDescriptor(fd, "vnode");
  return { fd, file, release: () => closeFd && closeIfSame(fd, file) };
}

function open(path: string, attempts = 100): Target {
  const file = files().stat(path, true);
  if (!file) throw systemError("ENOENT", "open", { path });
  if (kindOf(file) === "other") {
    const advice = "It is not a regular file or a folder. Try watch or readable.";
    throw systemError("EINVAL", "open", { path, advice });
  }
  try {
    const held = hold(path, file);
    return { fd: held.fd, file, path, release: () => release(held) };
  } catch (error) {
    // Another file took the name between the look and the open.
    if (hasCode(error, "ESTALE") && attempts > 1) return open(path, attempts - 1);
    throw error;
  }
}

function follow(target: Target, events: readonly VnodeFlag[], port: Port<VnodeEvent>): Feed<VnodeEvent> {
  const { fd, file } = target;
  let notes = 0;
  let isEnding = false;
  const take = (): readonly VnodeEvent[] => {
    const flags = events.filter((flag) => notes & NOTES[flag]);
    notes = 0;
    return flags.length > 0 ? [{ fd, flags }] : NOTHING;
  };
  const fflags = events.reduce((mask, flag) => mask | NOTES[flag], NOTE_REVOKE);
  const subscription = subscribe(
    { ident: fd, filter: EVFILT_VNODE, flags: EV_CLEAR, fflags, file },
    {
      event(event) {
        notes |= event.fflags | (event.flags & EV_EOF ? NOTE_REVOKE : 0);
        if (notes & NOTE_REVOKE) port.finish(take());
        else port.wake();
      },
      fail: port.fail,
    },
  );
  return {
    take() {
      const last = take();
      // Not together with the last event, whose descriptor must still be open.
      if (isEnding && last.length === 0) port.finish();
      return last;
    },
    isIdle: () => true,
    end() {
      isEnding = true;
      subscription.drain();
      subscription.cancel();
    },
    release() {
      subscription.cancel();
      target.release();
    },
  };
}
