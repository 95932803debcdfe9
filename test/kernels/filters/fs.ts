// Linux says that the mount table changed, and not how. So a mount and an unmount that cancel out show as both, and
// a remount does too. A queue's vnodes are revoked by an unmount only while it has this filter.

import { openSync, readFileSync } from "node:fs";
import { EV, VQ } from "../abi";
import { MOUNT_TABLE } from "../files/unmounts";
import { Vnodes } from "../files/vnodes";
import { CLOEXEC, Owned, POLL, pollNow } from "../linux";

const countMounts = () => readFileSync(MOUNT_TABLE, "latin1").split("\n").length;

/** EVFILT_FS. */
export function fsFilter(knote, queue) {
  const { darwin } = queue.system;
  knote.flags |= EV.CLEAR;
  // A look at the table resets its POLL.PRI, and epoll looks. So one descriptor wakes the queue and another is asked.
  const [waker, witness] = [0, 1].map(() => new Owned(openSync(MOUNT_TABLE, CLOEXEC)));
  let count = countMounts();
  const entry = queue.epoll.add(waker.fd, POLL.IN | POLL.EDGE, () => {
    if (!pollNow(witness.fd, POLL.PRI)) return;
    const before = count;
    count = countMounts();
    const happened = (count >= before ? VQ.MOUNT : 0) | (count <= before ? VQ.UNMOUNT : 0);
    if (happened & VQ.UNMOUNT) queue.facilityIfAny(Vnodes)?.revokeUnmounted();
    knote.fflags |= darwin && knote.wanted === 0 ? happened : happened & knote.wanted;
    queue.notify(knote);
  });
  return {
    check: () => knote.fflags !== 0,
    detach() {
      entry.remove();
      waker.close();
      witness.close();
    },
  };
}
