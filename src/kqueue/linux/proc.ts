import { exitStatus, pidfdOpen } from "../../sys/linux/pidfd";
import { noteSignalRefusal } from "../backend";
import {
  EV_CLEAR,
  EV_EOF,
  EV_ONESHOT,
  NOTE_EXEC,
  NOTE_EXIT,
  NOTE_EXITSTATUS,
  NOTE_FORK,
  NOTE_SIGNAL,
} from "../constants";
import type { Filter } from "./knote";

/** A pidfd for the exit, and the process connector for forks and execs. */
export const procFilter: Filter = ({ ident: pid, poller, lineage, activate }) => {
  const pidfd = pidfdOpen(pid);
  let wanted = 0;
  let notes = 0;
  let ended = false;
  let status: number | undefined;
  const post = (news: number): void => {
    notes |= news & wanted;
    if (notes !== 0 || ended) activate();
  };
  const onExit = (): void => {
    ended = true;
    status ??= exitStatus(pidfd, pid);
    lineage.drain();
    post(status === undefined ? NOTE_EXIT : NOTE_EXIT | NOTE_EXITSTATUS);
  };
  const release = poller.adopt(pidfd, onExit);
  return {
    update({ fflags }) {
      if (fflags & NOTE_SIGNAL) throw noteSignalRefusal();
      if (fflags & (NOTE_FORK | NOTE_EXEC)) lineage.follow(pid, post);
      else lineage.forget(pid);
      wanted = fflags & NOTE_EXIT ? fflags | NOTE_EXITSTATUS : fflags & ~NOTE_EXITSTATUS;
    },
    harvest() {
      const fflags = notes;
      notes = 0;
      if (fflags === 0) return undefined;
      return ended ? { flags: EV_CLEAR | EV_EOF | EV_ONESHOT, fflags, data: status ?? 0 } : { flags: EV_CLEAR, fflags };
    },
    // A registration that did not ask for the exit ends with the process, in silence.
    isOpen: () => !ended || notes !== 0,
    detach() {
      lineage.forget(pid);
      release();
    },
  };
};
