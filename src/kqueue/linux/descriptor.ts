import { hasCode, systemError } from "../../sys/errors";
import { files } from "../../sys/files";
import { bytesToRead, roomToWrite } from "../../sys/linux/buffers";
import { EPOLLERR, EPOLLET, EPOLLHUP, EPOLLIN, EPOLLOUT, EPOLLRDHUP, pollNow } from "../../sys/linux/epoll";
import { isFifo, kindOf, type Stat } from "../../sys/stat";
import { EV_CLEAR, EV_DISPATCH, EV_EOF, EV_ONESHOT, NOTE_LOWAT } from "../constants";
import type { Context, Filter, Knote } from "./knote";
import type { PollEntry, Poller } from "./poller";
import { readFile, writeFile } from "./regular-file";

interface Direction {
  readonly events: number;
  readonly eof: number;
  measure(fd: number, stat: Stat): number;
}

const READ: Direction = { events: EPOLLIN | EPOLLRDHUP, eof: EPOLLHUP | EPOLLRDHUP, measure: bytesToRead };
const WRITE: Direction = { events: EPOLLOUT, eof: EPOLLHUP, measure: roomToWrite };

export const readFilter: Filter = (context) => {
  const stat = statOpen(context.ident);
  return kindOf(stat) === "file" ? readFile(context, stat) : stream(context, stat, context.poller, READ);
};

export const writeFilter: Filter = (context) => {
  const stat = statOpen(context.ident);
  return kindOf(stat) === "file" ? writeFile(context, stat) : stream(context, stat, context.writePoller(), WRITE);
};

export function statOpen(fd: number): Stat {
  const stat = files().fstat(fd);
  if (!stat) throw systemError("EBADF", "kevent");
  return stat;
}

/**
 * Anything that epoll takes. The entry is always edge-triggered, and a level-triggered registration has epoll look
 * again after each event. That way a low-water mark, or a closed descriptor that a duplicate keeps alive, cannot spin.
 */
function stream({ ident: fd, flags, activate }: Context, stat: Stat, poller: Poller, direction: Direction): Knote {
  const entry = add(poller, fd, activate);
  const listen = (enabled: boolean): void => poller.modify(entry, EPOLLET | (enabled ? direction.events : 0));
  // A pipe that has lost its reader says so with an error. On a socket, an error need not be the end.
  const end = direction.eof | (isFifo(stat) ? EPOLLERR : 0);
  let lowWater = 0;
  return {
    update({ fflags, data }) {
      lowWater = fflags & NOTE_LOWAT ? data : 0;
    },
    harvest() {
      const state = pollNow(fd, direction.events);
      if (state === 0) return undefined;
      const data = direction.measure(fd, stat);
      const eof = (state & end) !== 0;
      if (data < lowWater && !eof && !(state & EPOLLERR)) return undefined;
      if (!(flags & (EV_CLEAR | EV_ONESHOT | EV_DISPATCH))) listen(true);
      return { flags: eof ? EV_EOF : 0, data };
    },
    isOpen: () => poller.holds(entry),
    setEnabled: listen,
    detach: () => poller.remove(entry),
  };
}

function add(poller: Poller, fd: number, onReady: () => void): PollEntry {
  try {
    return poller.add(fd, EPOLLET, onReady);
  } catch (error) {
    if (!hasCode(error, "EPERM", "ELOOP")) throw error;
    const advice =
      "It cannot be waited on: it is a folder, a device such as /dev/null, or a queue that holds this one.";
    throw systemError("EINVAL", "kevent", { advice });
  }
}
