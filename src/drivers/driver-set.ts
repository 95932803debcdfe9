import { nativeKernel } from "../sys/bsd/kevent";
import { remoteFilesystem } from "../sys/disk/mounts";
import { isDenied, isGone, isSystemError, quote, systemError } from "../sys/errors";
import { host } from "../sys/host";
import type { Driver, Handle, Interest, WatchTarget } from "./driver";
import { InotifyDriver } from "./inotify";
import { KqueueDriver } from "./kqueue";
import type { Notify } from "./notice";
import type { FollowOptions } from "./options";
import { PollDriver } from "./poll";

/**
 * Why the kernel does not watch a target:
 * - `gone`: the path has changed since it was seen.
 * - `denied`: it may not be read.
 * - `full`: a limit was reached.
 * - `polled`: polling was asked for, or the filesystem needs it.
 */
export type Refusal = "gone" | "denied" | "full" | "polled";

/** One source's drivers: the kernel's where it can be had, and polling for the rest. */
export class DriverSet {
  readonly notify: Notify;
  readonly pollInterval: number;
  /** Whether the kernel's driver says which name in a folder changed. */
  readonly hasNames: boolean;
  readonly #kernel: Driver | undefined;
  readonly #poller: PollDriver;
  /** By device: whether it has to be polled. Undefined unless the backend is `auto`. */
  readonly #remote: Map<number, boolean> | undefined;
  #saidPolling = false;

  constructor({ backend = "auto", pollInterval = 250 }: FollowOptions, notify: Notify, fail: (error: unknown) => void) {
    const name = backend !== "auto" ? backend : nativeKernel() ? "kqueue" : "inotify";
    if (name === "inotify" && !host().hasInotify) {
      throw systemError("ENOTSUP", "inotify_init1", { advice: 'inotify is for Linux. Use backend: "auto".' });
    }
    this.notify = notify;
    this.pollInterval = pollInterval;
    this.hasNames = name === "inotify";
    this.#poller = new PollDriver(pollInterval);
    this.#remote = backend === "auto" ? new Map() : undefined;
    this.#kernel = name === "poll" ? undefined : name === "kqueue" ? new KqueueDriver(fail) : new InotifyDriver(fail);
  }

  /** Has the kernel watch a target, or says why not. Undefined for a kind of file that it cannot watch. */
  listen(target: WatchTarget, interest: Interest, only?: string): Handle | Refusal | undefined {
    if (!this.#kernel || this.#isRemote(target)) return "polled";
    try {
      return this.#kernel.watch(target, interest, only);
    } catch (error) {
      if (isGone(error)) return "gone";
      if (isDenied(error)) return "denied";
      if (!isSystemError(error)) throw error;
      this.#sayPolling(target.path(), `what the kernel cannot watch. ${error.message}`);
      return "full";
    }
  }

  poll(target: WatchTarget, interest: Interest, _refusal?: Refusal): Handle {
    return this.#poller.watch(target, interest);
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

  close(): void {
    this.#kernel?.close();
    this.#poller.close();
  }

  #isRemote(target: WatchTarget): boolean {
    const device = target.stat()?.dev;
    if (!this.#remote || device === undefined) return false;
    const known = this.#remote.get(device);
    if (known !== undefined) return known;
    const type = remoteFilesystem(target.path());
    this.#remote.set(device, type !== undefined);
    if (type)
      this.#sayPolling(target.path(), `${quote(target.path())}: a ${type} mount does not report others' changes.`);
    return type !== undefined;
  }

  #sayPolling(path: string, what: string): void {
    if (!this.#saidPolling) this.notify("polling", path, `Polling, every ${this.pollInterval} ms, ${what}`);
    this.#saidPolling = true;
  }
}
