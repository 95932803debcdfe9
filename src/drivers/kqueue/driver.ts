import { reactor } from "../../loop/reactor";
import { mayPrompt } from "../../sys/disk/files";
import { kindOf } from "../../sys/disk/stat";
import { host } from "../../sys/host";
import type { Driver, Handle, Interest, KernelHandle, WatchTarget } from "../driver";
import type { PollDriver } from "../poll";
import { budget } from "./descriptor-budget";
import { FsEvents } from "./fsevents";
import { type KqueueContext, KqueueHandle } from "./handle";

/** One descriptor for each file and folder. A folder says that its entries changed, and not which. */
export class KqueueDriver implements Driver {
  readonly handles: Set<KernelHandle> = new Set();
  readonly #context: KqueueContext;

  constructor(poller: PollDriver, onFull: KqueueContext["onFull"], fail: (error: unknown) => void) {
    budget.refresh();
    const { handles } = this;
    const truncated = poller.newRounds(true);
    const fsEvents = host().hasFsEvents ? new FsEvents() : undefined;
    this.#context = { reactor: reactor.acquire(), poller, truncated, fsEvents, handles, fail, onFull };
  }

  watch(target: WatchTarget, interest: Interest): Handle | undefined {
    const file = target.stat();
    const kind = file && kindOf(file);
    // Opening a FIFO or a device has effects, and a socket or a link cannot be opened.
    if (!file || (kind !== "file" && kind !== "directory")) return undefined;
    if (interest === "self" && mayPrompt(target.path(), file)) return this.#leaveUnopened(target);
    return new KqueueHandle(target, file, interest, this.#context);
  }

  drain(): void {
    this.#context.reactor.drain();
  }

  close(): void {
    this.#context.truncated.close();
    this.#context.fsEvents?.stop();
    reactor.release();
  }

  /** A descriptor would add only the subfolder's `attrib`. It is looked at with its parent's listing, and after a mount. */
  #leaveUnopened(target: WatchTarget): Handle {
    const close = (): void => void this.handles.delete(handle);
    const handle: KernelHandle = { target, interest: "self", reach: "polled", lags: true, close };
    this.handles.add(handle);
    return handle;
  }
}
