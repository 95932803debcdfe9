import { signalfd } from "../../sys/linux/counters";
import { catchSignal } from "../../sys/signals";
import { EV_CLEAR } from "../constants";
import type { Filter } from "./knote";

/**
 * Signals are counted by a JavaScript handler, which cannot run while `kevent` blocks. For that case a signalfd,
 * never read, ends the wait: epoll looks at it on the way out of the kernel, just before Bun's own handler takes
 * the signal. One that came before the wait is gone by then, and is counted when the event loop turns.
 */
export const signalFilter: Filter = ({ ident, poller, activate }) => {
  let count = 0;
  /** Deliveries that the signalfd has counted and the handler has yet to hear of. */
  let ahead = 0;
  const arrived = (): void => {
    count++;
    activate();
  };
  const seenBySignalfd = (): void => {
    ahead++;
    arrived();
  };
  const release = poller.adopt(signalfd(ident), seenBySignalfd);
  try {
    const stop = catchSignal(ident, () => (ahead > 0 ? ahead-- : arrived()));
    return {
      update() {},
      harvest() {
        const data = count;
        count = 0;
        return { flags: EV_CLEAR, data };
      },
      detach() {
        stop();
        release();
      },
    };
  } catch (error) {
    release();
    throw error;
  }
};
