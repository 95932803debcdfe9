import { EPOLLET, EPOLLIN } from "../../sys/linux/epoll";
import { EV_CLEAR } from "../constants";
import { VQ_MOUNT, VQ_UNMOUNT } from "../mounts";
import type { Filter } from "./knote";

/**
 * The mount table is always readable, and each change to it is an edge. So is adding it, which gives one event at
 * the start. EPOLLPRI would not, but the first look resets it, and that is the helper thread's poll() of the epoll.
 */
export const mountsFilter: Filter = ({ ident, poller, activate }) => {
  const entry = poller.add(ident, EPOLLIN | EPOLLET, activate);
  return {
    update() {},
    harvest: () => ({ flags: EV_CLEAR, fflags: VQ_MOUNT | VQ_UNMOUNT }),
    detach: () => poller.remove(entry),
  };
};
