import { type Check, checkOptions, descriptor, INT_MAX, integer, isRecord, wrongType } from "../args/checks";
import {
  EV_ADD,
  EV_CLEAR,
  EV_DELETE,
  EV_DISABLE,
  EV_DISPATCH,
  EV_ENABLE,
  EV_EOF,
  EV_ERROR,
  EV_ONESHOT,
  EV_RECEIPT,
  EVFILT_PROC,
  EVFILT_READ,
  EVFILT_SIGNAL,
  EVFILT_TIMER,
  EVFILT_USER,
  EVFILT_VNODE,
  EVFILT_WRITE,
  NOTE_ABSOLUTE,
  NOTE_CLOSE_WRITE,
  NOTE_EXEC,
  NOTE_EXIT,
  NOTE_EXITSTATUS,
  NOTE_FFCTRLMASK,
  NOTE_FFLAGSMASK,
  NOTE_FORK,
  NOTE_LOWAT,
  NOTE_NSECONDS,
  NOTE_REVOKE,
  NOTE_SECONDS,
  NOTE_SIGNAL,
  NOTE_TRIGGER,
  NOTE_USECONDS,
} from "../kqueue/constants";
import { type Change, filterName } from "../kqueue/queue";
import { systemError } from "../sys/errors";
import { signalName, uncatchable } from "../sys/signals";

const TIMER_UNITS = NOTE_SECONDS | NOTE_USECONDS | NOTE_NSECONDS;
const anyInteger = integer(Number.MIN_SAFE_INTEGER);
const count = integer(0);

/** What each filter takes. A bit beyond `notes` would mean different things to different kernels. */
const FILTERS: Readonly<Record<number, { ident: Check; notes: number }>> = {
  [EVFILT_READ]: { ident: descriptor, notes: NOTE_LOWAT },
  [EVFILT_WRITE]: { ident: descriptor, notes: NOTE_LOWAT },
  [EVFILT_VNODE]: { ident: descriptor, notes: (NOTE_REVOKE * 2 - 1) | NOTE_CLOSE_WRITE },
  [EVFILT_PROC]: {
    ident: integer(1, INT_MAX),
    notes: NOTE_EXIT | NOTE_EXITSTATUS | NOTE_FORK | NOTE_EXEC | NOTE_SIGNAL,
  },
  [EVFILT_SIGNAL]: { ident: checkSignal, notes: 0 },
  [EVFILT_TIMER]: { ident: count, notes: TIMER_UNITS | NOTE_ABSOLUTE },
  [EVFILT_USER]: { ident: count, notes: NOTE_FFCTRLMASK | NOTE_FFLAGSMASK | NOTE_TRIGGER },
};

const FLAGS = EV_ADD | EV_DELETE | EV_ENABLE | EV_DISABLE | EV_ONESHOT | EV_CLEAR | EV_RECEIPT | EV_DISPATCH;

const SHAPE: Readonly<Record<string, Check>> = {
  ident: count,
  filter: anyInteger,
  flags: integer(0, 0xffff),
  // Negative, because `|` gives a signed result.
  fflags: integer(-(2 ** 31), 2 ** 32 - 1),
  data: anyInteger,
  udata: () => {},
};

/** Checks a caller's change, and returns a copy that it cannot alter afterwards. */
export function checkedChange(given: unknown): Change {
  if (!isRecord(given)) throw wrongType("KQueue: a change", "an object with an ident", given);
  const change = { ...given } as unknown as Change;
  checkOptions("KQueue", change, SHAPE);
  const { ident, filter = EVFILT_READ, fflags = 0, data = 0 } = change;
  // An event may be handed back as a change.
  const flags = (change.flags ?? EV_ADD) & ~(EV_EOF | EV_ERROR);
  const rules = FILTERS[filter];
  if (!rules) throw invalid(`Unknown filter ${filter}. Use one of the EVFILT_ constants.`);
  rules.ident(ident, "KQueue: ident");
  if (flags & ~FLAGS) throw invalid(`Unknown flags 0x${(flags & ~FLAGS).toString(16)}.`);
  if (flags & EV_ENABLE && flags & EV_DISABLE) throw invalid("EV_ENABLE and EV_DISABLE exclude each other.");
  if (flags & EV_ADD && flags & EV_DELETE) throw invalid("EV_ADD and EV_DELETE exclude each other.");
  // An event's fflags may be a socket's errno, and mean nothing to a deletion.
  if (flags & EV_DELETE) return { ...change, filter, flags, fflags: 0, data: 0 };
  if (filter === EVFILT_TIMER) count(data, "KQueue: data");
  const stray = (fflags & ~rules.notes) >>> 0;
  if (stray) throw invalid(`${filterName(filter)} has no fflags 0x${stray.toString(16)}.`);
  const units = filter === EVFILT_TIMER ? fflags & TIMER_UNITS : 0;
  if (units & (units - 1)) throw invalid("A timer has one unit.");
  return { ...change, filter, flags };
}

function checkSignal(value: unknown, name: string): void {
  integer(1, 128)(value, name);
  const signal = signalName(value as number);
  const reason = signal
    ? uncatchable(signal)
    : `There is no signal ${value} that Bun can catch. It has no handler for real-time signals.`;
  if (reason) throw invalid(reason);
}

function invalid(advice: string): Error {
  return systemError("EINVAL", "kevent", { advice });
}
