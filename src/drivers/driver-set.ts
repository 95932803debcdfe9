import { nativeKernel } from "../sys/bsd/kevent";
import { filesystemAt, isRemote } from "../sys/disk/mounts";
import { isDenied, isGone, isSystemError, quote, type SystemError, systemError } from "../sys/errors";
import { host } from "../sys/host";
import type { Driver, Handle, Interest, WatchTarget } from "./driver";
import { InotifyDriver } from "./inotify";
import { KqueueDriver } from "./kqueue/driver";
import { MountCheck } from "./mount-check";
import { type MountListener, mountWatch } from "./mount-watch";
import type { Notify } from "./notice";
import type { FollowOptions } from "./options";
import { DEFAULT_INTERVAL_MS, PollDriver } from "./poll";
import { PollingNotice } from "./polling-notice";
import type { SharedStep } from "./shared-step";

/**
 * Why the kernel does not watch a target:
 * - `gone`: the path has changed since it was seen.
 * - `denied`: it may not be read.
 * - `full`: a limit was reached. For `self` and `children`, kqueue gives a handle that polls instead.
 * - `polled`: polling was asked for, or the filesystem needs it.
 */
export type Refusal = "gone" | "denied" | "full" | "polled";

/** One source's drivers: the kernel's where it can be had, and polling for the rest. */
export class DriverSet {
  readonly notify: Notify;
  readonly pollInterval: number;
  /** Whether the kernel's driver says which name in a folder changed. */
  readonly hasNames: boolean;
  /** By path: the folders that path watches lead through. It belongs to `SharedStep`. */
  readonly steps: Map<string, SharedStep> = new Map();
  /** Set by a source that lists in slices. The `polling` notice waits while it holds, to count all that is polled. */
  isListing: () => boolean = () => false;
  readonly #kernel: Driver | undefined;
  /** Why `auto` has no kernel driver: a limit, such as that on inotify instances, or a sandbox. */
  readonly #kernelError: SystemError | undefined;
  readonly #poller: PollDriver;
  /** By device: whether it has to be polled. Undefined unless the backend is `auto`. */
  readonly #remote: Map<number, boolean> | undefined;
  readonly #pollingNotice: PollingNotice;
  readonly #onMounts: MountListener | undefined;

  constructor({ backend = "auto", pollInterval }: FollowOptions, notify: Notify, fail: (error: unknown) => void) {
    const name = backend !== "auto" ? backend : nativeKernel() ? "kqueue" : "inotify";
    if (name === "inotify" && !host().hasInotify) {
      throw systemError("ENOTSUP", "inotify_init1", { advice: 'inotify is for Linux. Use backend: "auto".' });
    }
    this.notify = notify;
    this.pollInterval = pollInterval ?? DEFAULT_INTERVAL_MS;
    this.#poller = new PollDriver(pollInterval);
    this.#remote = backend === "auto" ? new Map() : undefined;
    this.#pollingNotice = new PollingNotice(this.#poller, notify, () => this.isListing());
    const onFull = (target: WatchTarget, error: () => SystemError): void => this.#pollingNotice.sayFull(target, error);
    try {
      if (name === "kqueue") this.#kernel = new KqueueDriver(this.#poller, onFull, fail);
      else if (name === "inotify") this.#kernel = new InotifyDriver(fail);
    } catch (error) {
      if (backend !== "auto" || !isSystemError(error)) throw error;
      this.#kernelError = error;
    }
    this.hasNames = this.#kernel instanceof InotifyDriver;
    // A poll goes by the path, and so sees a mount by itself.
    if (this.#kernel) this.#onMounts = this.#watchMounts(this.#kernel);
  }

  /** Has the kernel watch a target, or says why not. Undefined for a kind of file that it cannot watch. */
  listen(target: WatchTarget, interest: Interest, only?: string): Handle | Refusal | undefined {
    try {
      if (this.#isRemote(target)) return "polled";
      if (interest === "children") this.#pollingNotice.suggestsIgnore = true;
      if (this.#kernel) return this.#kernel.watch(target, interest, only);
      return this.#kernelError ? this.#sayFull(target, this.#kernelError) : "polled";
    } catch (error) {
      if (isGone(error)) return "gone";
      if (isDenied(error)) return "denied";
      if (!isSystemError(error)) throw error;
      return this.#sayFull(target, error);
    }
  }

  /** `refusal` is what `listen` said. What exceeds a limit is polled in rounds that may be stretched. */
  poll(target: WatchTarget, interest: Interest, refusal?: Refusal): Handle {
    return this.#poller.watch(target, interest, refusal === "full");
  }

  sayWaiting(path: string): void {
    this.notify("waiting", path, `Waiting for ${quote(path)} to appear.`);
  }

  sayUnreadable(path: string, cause = "permission denied"): void {
    this.notify(
      "unreadable",
      path,
      `Cannot read ${quote(path)}, so it is polled or waited for until that changes: ${cause}`,
    );
  }

  drain(): void {
    this.#kernel?.drain();
  }

  /** Resolves once all that is polled has been looked at, and has had its hints. */
  pollNow(): Promise<unknown> {
    return this.#poller.runNow();
  }

  close(): void {
    if (this.#onMounts) mountWatch.delete(this.#onMounts);
    this.#kernel?.close();
    this.#poller.close();
    this.#pollingNotice.close();
  }

  #sayFull(target: WatchTarget, error: SystemError): Refusal {
    this.#pollingNotice.sayFull(target, () => error);
    return "full";
  }

  #watchMounts({ handles }: Driver): MountListener {
    const check = new MountCheck(handles);
    const listener: MountListener = (points) => {
      // A device number may stand for another filesystem now.
      this.#remote?.clear();
      this.#poller.forgetDevices();
      check.request(points);
    };
    mountWatch.add(listener);
    return listener;
  }

  #isRemote(target: WatchTarget): boolean {
    const device = target.stat()?.dev;
    if (!this.#remote || device === undefined) return false;
    const known = this.#remote.get(device);
    if (known !== undefined) return known;
    const type = filesystemAt(target.path(), device);
    if (type === undefined) return false;
    this.#remote.set(device, isRemote(type));
    if (isRemote(type)) this.#pollingNotice.sayRemote(target.path(), type, this.pollInterval);
    return isRemote(type);
  }
}
