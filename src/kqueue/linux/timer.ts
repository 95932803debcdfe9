import { takeCount, timerfd } from "../../sys/linux/counters";
import { unitsPerSecond } from "../backend";
import { EV_ADD, EV_CLEAR, EV_ONESHOT, NOTE_ABSOLUTE } from "../constants";
import type { Filter } from "./knote";

/** A timerfd for each timer. It does not tick again until it is read, so a disabled timer wakes nobody. */
export const timerFilter: Filter = ({ flags, poller, activate }) => {
  let fd = -1;
  let release: (() => void) | undefined;
  return {
    update({ flags: action, fflags, data }) {
      if (!(action & EV_ADD)) return;
      const perSecond = unitsPerSecond(fflags);
      const absolute = (fflags & NOTE_ABSOLUTE) !== 0;
      // A new descriptor, since the clock may differ and the old one's expiries no longer count.
      const fresh = timerfd({ count: data, perSecond, absolute, repeat: !absolute && !(flags & EV_ONESHOT) });
      const releaseFresh = poller.adopt(fresh, activate);
      release?.();
      release = releaseFresh;
      fd = fresh;
    },
    harvest() {
      const data = takeCount(fd);
      return data > 0 ? { flags: EV_CLEAR, data } : undefined;
    },
    detach: () => release?.(),
  };
};
