import { files } from "../../sys/disk/files";
import { isFifo, kindOf, type Stat } from "../../sys/disk/stat";
import { hasCode, systemError } from "../../sys/errors";
import { bytesToRead, isListening, roomToWrite } from "../../sys/linux/buffers";
import { takeCount, timerfd } from "../../sys/linux/counters";
import { EPOLLERR, EPOLLET, EPOLLHUP, EPOLLIN, EPOLLOUT, EPOLLRDHUP, pollNow } from "../../sys/linux/epoll";
import { EV_CLEAR, EV_DISPATCH, EV_EOF, EV_ONESHOT, NOTE_LOWAT } from "../constants";
import type { Context, Filter, Knote } from "./knote";
import type { PollEntry, Poller } from "./poller";
import { readFile, writeFile } from "./regular-file";

interface Direction {
  readonly events: number;
  readonly eof: number;
  measure(fd: number, stat: Stat): number;
}

/**
 * A pipe or a TCP socket wakes its writers when it stops being full, and says nothing as the room grows after that.
 * So a registration that is short of its low-water mark looks again on a timer, every 10 ms.
 */
const RECHECK = { count: 10, perSecond: 1e3, absolute: false, repeat: true };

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
function stream(context: Context, stat: Stat, poller: Poller, direction: Direction): Knote {
  const { ident: fd, flags, activate } = context;
  const entry = add(poller, fd, activate);
  const listen = (enabled: boolean): void => poller.modify(entry, EPOLLET | (enabled ? direction.events : 0));
  // A pipe that has lost its reader says so with an error. On a socket, an error need not be the end.
  const end = direction.eof | (isFifo(stat) ? EPOLLERR : 0);
  let lowWater = 0;
  let isShort = false;
  let recheck: { fd: number; close(): void } | undefined;
  return {
    update({ fflags, data }) {
      if (direction === WRITE && fflags & NOTE_LOWAT && !recheck) {
        const timer = timerfd(RECHECK);
        recheck = { fd: timer, close: context.poller.adopt(timer, () => isShort && activate()) };
      }
      lowWater = fflags & NOTE_LOWAT ? data : 0;
    },
    harvest() {
      isShort = false;
      const state = pollNow(fd, direction.events);
      if (state === 0) return undefined;
      const data = direction.measure(fd, stat);
      const eof = (state & end) !== 0;
      if (data < lowWater && !eof && !(state & EPOLLERR) && !isListening(fd)) {
        isShort = true;
        // It ticks again only once it has been read.
        if (recheck) takeCount(recheck.fd);
        return undefined;
      }
      if (!(flags & (EV_CLEAR | EV_ONESHOT | EV_DISPATCH))) listen(true);
      return { flags: eof ? EV_EOF : 0, data };
    },
    isOpen: () => poller.holds(entry),
    setEnabled: listen,
    detach() {
      recheck?.close();
      poller.remove(entry);
    },
  };
}

function add(poller: Poller, fd: number, onReady: () => void): PollEntry {
  try {
    return poller.add(fd, EPOLLET, onReady);
  } catch (error) {
    if (!hasCode(error, "EPERM", "ELOOP")) throw error;
    const advice =
      error.code === "ELOOP"
        ? "That queue holds this one, or they would nest deeper than epoll allows."
        : "It cannot be waited on: it is a folder, or a device such as /dev/null.";
    throw systemError("EINVAL", "kevent", { advice });
  }
}
