import { systemError } from "../../sys/errors";
import { signalfd } from "../../sys/linux/counters";
import { EPOLLET, EPOLLIN } from "../../sys/linux/epoll";
import { catchSignal, signalName } from "../../sys/signals";
import { EV_CLEAR } from "../constants";
import type { Filter } from "./knote";

/**
 * Signals are counted by a JavaScript handler, which cannot run while `kevent` blocks. For that case a signalfd,
 * never read, ends the wait in the moment before Bun's own handler takes the signal.
 */
export const signalFilter: Filter = ({ ident, poller, activate }) => {
  const name = signalName(ident);
  if (!name) throw systemError("ENOTSUP", "kevent", { advice: "Bun cannot catch real-time signals." });
  let count = 0;
  /** Deliveries that the signalfd has counted and the handler has yet to hear of. */
  let ahead = 0;
  const arrived = (): void => {
    count++;
    activate();
  };
  const glimpsed = (): void => {
    ahead++;
    arrived();
  };
  const release = poller.adopt(signalfd(ident), glimpsed, EPOLLIN | EPOLLET);
  try {
    const stop = catchSignal(name, () => (ahead > 0 ? ahead-- : arrived()));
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
