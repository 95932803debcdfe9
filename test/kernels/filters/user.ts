import { EV, USER } from "../abi";

/** EVFILT_USER. `wanted` holds the stored bits, and `argument` the last `data`. */
export function userFilter(knote, { system }) {
  let triggered = Boolean(system.darwin && knote.wanted & USER.TRIGGER);
  return {
    check: () => triggered,
    touch({ flags, fflags, data }) {
      const bits = fflags & USER.FFLAGSMASK;
      const operation = (fflags & USER.FFCTRLMASK) >>> 0;
      if (operation === USER.FFAND) knote.wanted &= bits;
      if (operation === USER.FFOR) knote.wanted |= bits;
      if (operation === USER.FFCOPY) knote.wanted = bits;
      knote.argument = data;
      if (fflags & USER.TRIGGER) triggered = true;
      if (system.freebsd && flags & EV.CLEAR) triggered = false;
    },
    // FreeBSD skips this for a one-shot, which therefore delivers zeros.
    report: () => ({ fflags: knote.wanted, data: knote.argument }),
    reset() {
      triggered = false;
    },
  };
}
