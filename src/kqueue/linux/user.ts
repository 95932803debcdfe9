import { EV_CLEAR, NOTE_TRIGGER } from "../constants";
import type { Filter } from "./knote";

/** Only whether it is triggered. `Queue` keeps the stored bits and `data`. */
export const userFilter: Filter = ({ flags, activate }) => ({
  update({ fflags }) {
    if (fflags & NOTE_TRIGGER) activate();
  },
  harvest() {
    if (!(flags & EV_CLEAR)) activate();
    return {};
  },
  detach() {},
});
