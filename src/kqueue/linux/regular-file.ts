// EVFILT_READ and EVFILT_WRITE for regular files, which kqueue takes and epoll refuses.

import { offsetOf } from "../../sys/descriptors";
import { restat } from "../../sys/disk/restat";
import { type Stat, sameFile } from "../../sys/disk/stat";
import { IN } from "../../sys/linux/inotify";
import { EV_CLEAR } from "../constants";
import type { Context, Knote } from "./knote";
import { userFilter } from "./user";

/** Fires while the size differs from the offset. After a truncation `data` is negative. */
export function readFile({ ident: fd, flags, activate, inotify }: Context, stat: Stat): Knote {
  const unread = (): number => {
    const now = restat(fd, stat);
    // A file that gives no size counts as ready, so that reading it tells what is wrong.
    return now === stat ? 1 : (now?.size ?? 0) - offsetOf(fd);
  };
  const watch = inotify().add(`/proc/self/fd/${fd}`, IN.MODIFY, activate);
  return {
    update() {
      if (unread() !== 0) activate();
    },
    harvest() {
      const data = unread();
      if (data === 0) return undefined;
      if (!(flags & EV_CLEAR)) activate();
      return { data };
    },
    isOpen: () => sameFile(stat, restat(fd, stat)),
    detach: () => inotify().remove(watch),
  };
}

/** Always ready, like a user event that every change triggers. */
export function writeFile(context: Context, stat: Stat): Knote {
  const isOpen = (): boolean => sameFile(stat, restat(context.ident, stat));
  return { ...userFilter(context), update: context.activate, isOpen };
}
