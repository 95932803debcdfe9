// One run of a subject, with at most one fault.

import { chmodSync, closeSync, mkdirSync, rmSync, statSync } from "node:fs";
import { PATIENCE } from "../support/events";
import { listDisk } from "../watch/listing";
import { manualName } from "./errors";
import { intercept } from "./intercept";

export class Trial {
  /** How often each call was made. */
  counts = new Map();
  notices = [];
  options = { pollInterval: 1, onNotice: (notice) => this.#hear(notice) };
  #fault;
  /** Made in the first call that was failed. */
  #origin;
  #error;
  #wake = () => {};
  #cleanUps = [];

  /** `fault` fails the `nth` call of a name with a `code`. One that `lasts` fails the later ones too, until it is announced. */
  constructor(home, fault) {
    this.folder = `${home}/trial`;
    this.fifo = `${home}/fifo`;
    this.#fault = fault;
  }

  get hasFailed() {
    return this.#origin !== undefined;
  }

  /** The product's frames at the first call that was failed. */
  get where() {
    return this.#origin?.stack.match(/src\/[\w/-]+\.ts:\d+/g) ?? [];
  }

  /** Throws what went wrong, if anything did. */
  async run(subject) {
    mkdirSync(this.folder);
    intercept((name, args) => this.#judge(manualName(name, args), args));
    try {
      await subject(this);
    } catch (error) {
      this.accept(error);
    } finally {
      for (const cleanUp of this.#cleanUps.reverse()) cleanUp();
      intercept(() => undefined);
      rmSync(this.folder, { recursive: true });
    }
  }

  afterwards(cleanUp) {
    this.#cleanUps.push(cleanUp);
  }

  /** Pulls up to `most` events of a source, into the array that it returns. */
  follow(source, most = Number.POSITIVE_INFINITY) {
    const events = [];
    const pull = async () => {
      for await (const event of source) {
        this.#wake();
        if (events.push(event) === most) break;
      }
    };
    pull().catch((error) => {
      this.#error = source.closed ? error : new Error(`It threw and is still open: ${error}`);
      this.#wake();
    });
    this.afterwards(() => source.close());
    return events;
  }

  /** Waits for events to make a condition true. Throws the source's error if it ends first. */
  async reach(condition) {
    const timer = setTimeout(() => {
      this.#error = new Error(`It hangs, waiting for ${condition}`);
      this.#wake();
    }, PATIENCE);
    try {
      while (!condition()) {
        if (this.#error) throw this.#error;
        await new Promise((resolve) => {
          this.#wake = resolve;
        });
      }
    } finally {
      clearTimeout(timer);
    }
  }

  /** Throws an error again unless it tells of the fault, as one of Node's would. That ends the fault. */
  accept(error) {
    const { code, errno, syscall, message } = error;
    if (!this.hasFailed || code !== this.#fault?.code || !(errno < 0) || !syscall || !message.includes(code))
      throw error;
    this.#fault = this.#error = undefined;
  }

  #hear(notice) {
    this.notices.push(notice);
    if (!this.hasFailed || !this.#fault?.lasts || !["unreadable", "polling"].includes(notice.code)) return;
    this.#fault.lasts = false;
    this.#chmodIfDenied();
  }

  /** A denial begins and ends with a chmod, which a source may wait for. */
  #chmodIfDenied() {
    if (!["EACCES", "EPERM"].includes(this.#fault.code)) return;
    const timer = setImmediate(() => {
      for (const path of listDisk(this.folder).keys()) chmodSync(path, statSync(path).mode ^ 0o001);
    });
    this.afterwards(() => clearImmediate(timer));
  }

  #judge(call, args) {
    if (!call) return undefined;
    const count = (this.counts.get(call) ?? 0) + 1;
    this.counts.set(call, count);
    const fault = this.#fault;
    if (call !== fault?.call || count < fault.nth || (count > fault.nth && !fault.lasts)) return undefined;
    if (!this.hasFailed) {
      this.#origin = new Error();
      this.#chmodIfDenied();
    }
    // The descriptor is gone whatever close() returns.
    if (call === "close") closeSync(args[0]);
    return fault.code;
  }
}
