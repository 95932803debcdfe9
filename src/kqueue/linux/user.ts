import {
  EV_CLEAR,
  NOTE_FFAND,
  NOTE_FFCOPY,
  NOTE_FFCTRLMASK,
  NOTE_FFLAGSMASK,
  NOTE_FFOR,
  NOTE_TRIGGER,
} from "../constants";
import type { Filter } from "./knote";

/** Triggers merge, `data` is the last one sent, and the 24 stored bits outlive delivery. */
export const userFilter: Filter = ({ flags, activate }) => {
  let fflags = 0;
  let data = 0;
  return {
    update(change) {
      const operation = (change.fflags & NOTE_FFCTRLMASK) >>> 0;
      const bits = change.fflags & NOTE_FFLAGSMASK;
      if (operation === NOTE_FFAND) fflags &= bits;
      else if (operation === NOTE_FFOR) fflags |= bits;
      else if (operation === NOTE_FFCOPY) fflags = bits;
      data = change.data;
      if (change.fflags & NOTE_TRIGGER) activate();
    },
    harvest() {
      if (!(flags & EV_CLEAR)) activate();
      return { fflags, data };
    },
    detach() {},
  };
};
