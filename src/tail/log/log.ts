import type { DriverSet } from "../../drivers/driver-set";
import { after, type Timeout } from "../../loop/clock";
import { NOTHING } from "../../loop/feed";
import { hasCode, isSystemError, quote } from "../../sys/errors";
import { type Checkpoint, type Position, toCheckpoint } from "../checkpoint";
import { FileGone, NotInflated } from "../file/contents";
import type { Opener } from "../file/disk-file";
import type { LogSettings } from "../options";
import type { Item } from "../read/items";
import type { LineRules, Say } from "../read/lines";
import { Backlog, type BacklogOwner, type Stage } from "./backlog";
import type { LogFile, Owner } from "./log-file";

/** What the logs of one source share. */
export interface LogHost extends LogSettings {
  readonly drivers: DriverSet;
  readonly opener: Opener;
  /** Whether the source is one log, and ends with that log's errors. */
  readonly isLone: boolean;
  readonly isRaw: boolean;
  readonly stage: Stage;
  /** Whether no file is being looked for or into. */
  readonly isSettled: boolean;
  /** The log may have something to hand out. */
  wake(log: Log): void;
  /** The log has gained a file, or with `isRelease` let go of one. */
  onFilesChanged(log: Log, isRelease: boolean): void;
  fail(error: unknown): void;
}

/** If so many new descriptors in a row are stale at once, the next will be too. */
const MOST_STALE = 8;

const isGone = ({ file }: LogFile): boolean => file?.isGone === true;

/** A name under which lines are handed out, and the files that they come from. */
export abstract class Log implements Owner, BacklogOwner {
  path: string;
  readonly host: LogHost;
  readonly backlog: Backlog;
  #checkpoint: Checkpoint | undefined;
  /** Runs while the disk refuses it. */
  #retry: Timeout | undefined;
  #saidUnreadable = false;
  #staleInARow = 0;

  constructor(path: string, host: LogHost) {
    this.path = path;
    this.host = host;
    this.backlog = new Backlog(this);
  }

  /** Looks at the disk without waiting for a hint. The caller has drained the drivers. */
  abstract look(): void;
  abstract hear(hint: number): void;
  /** A file no longer holds what was read of it. */
  abstract onTruncated(file: LogFile): void;
  /** One of its files has to be looked for, or the disk may have stopped refusing it. */
  protected abstract recover(): void;
  protected abstract next(): readonly Item[];
  protected abstract get ownState(): Log["state"];

  /**
   * As of its last `take`.
   * - `busy`: it has more to read, or waits for a check or for a file to be inflated. It will be woken.
   * - `holding`: it holds back a record or a line, for a time.
   * - `ended`: it has no file left.
   */
  get state(): "busy" | "holding" | "idle" | "ended" {
    const state = this.isRefused ? "idle" : this.ownState;
    return this.backlog.isEnded && state !== "ended" ? "idle" : state;
  }

  get isRefused(): boolean {
    return this.#retry !== undefined;
  }

  /** Whether `take` would do nothing before it has been woken. */
  get isDrained(): boolean {
    return false;
  }

  get drivers(): DriverSet {
    return this.host.drivers;
  }

  get files(): readonly LogFile[] {
    return this.backlog.files;
  }

  readonly say: Say = (code, message) => this.drivers.notify(code, this.path, `${quote(this.path)} ${message}`);

  rules(): LineRules {
    return { ...this.host.rules, say: this.say };
  }

  wake(): void {
    this.host.wake(this);
  }

  onFilesChanged(isRelease = false): void {
    this.#checkpoint = undefined;
    this.host.onFilesChanged(this, isRelease);
  }

  /** Whether a file that has been read and has stayed quiet is let go. */
  letsGo(): boolean {
    return true;
  }

  keepsEnds(): boolean {
    return false;
  }

  take(): readonly Item[] {
    this.commit();
    if (this.isRefused) return NOTHING;
    try {
      const gone = this.files.find(isGone);
      const items = gone ? this.#drain(gone) : this.next();
      if (items.length === 0) this.commit();
      if (items.length > 0 || (!gone && this.state !== "busy")) {
        this.#staleInARow = 0;
        this.#saidUnreadable = false;
      }
      return items;
    } catch (error) {
      this.fail(error);
      return NOTHING;
    }
  }

  /** All of its last batch has been handed out. */
  commit(): void {
    this.#checkpoint = undefined;
    this.backlog.commit();
  }

  /** Hands out bytes from here on, beginning with those of an unfinished line. */
  useBytes(): void {
    const behind = this.files.filter((one) => one.hasFragment || (one.file && !one.hasSeen(one.file.stat.size)));
    for (const file of behind) file.touch();
    if (behind.length > 0) this.wake();
  }

  /** `unread` items of the batch that is under way, be it this log's or not, have not been handed out. */
  checkpoint(unread: number): Checkpoint {
    if (this.files.some(({ batch }) => batch)) return toCheckpoint(this.backlog.progress(unread));
    this.#checkpoint ??= toCheckpoint(this.backlog.progress(0));
    return this.#checkpoint;
  }

  /** When the last of its files was modified, as far as it knows. */
  get lastWritten(): number {
    const { positions, finished } = this.backlog.progress(0);
    return Math.max(...[...positions, ...finished].map(({ since }: Position) => since));
  }

  /** Takes whatever the work on its files has thrown. What the disk refuses concerns this log alone. */
  fail(thrown: unknown): void {
    if (thrown instanceof NotInflated) return void thrown.ready.then(() => this.wake());
    if (thrown instanceof FileGone && (!thrown.cause || ++this.#staleInARow <= MOST_STALE)) {
      this.recover();
      return void this.wake();
    }
    const { host, drivers } = this;
    const error = thrown instanceof FileGone ? thrown.cause : thrown;
    if (host.isLone || !isSystemError(error)) return void host.fail(error);
    if (hasCode(error, "EMFILE", "ENFILE")) host.opener.pool?.closeHalf();
    if (!this.#saidUnreadable) drivers.sayUnreadable(this.path, error.message);
    this.#saidUnreadable = true;
    this.#retry ??= after(drivers.pollInterval, () => {
      this.#retry = undefined;
      this.recover();
      this.wake();
    });
    // Others may be waiting for its turn.
    this.wake();
  }

  /** Its place can still be asked for. */
  close(): void {
    this.#retry?.cancel();
    this.backlog.close();
  }

  /** Hands out what a stale descriptor still gives, unless that would be out of order. The file is then looked for. */
  #drain(first: LogFile): readonly Item[] {
    // Its other descriptors go too. While one is open, 9p shows that file's inode number for the name that it had.
    for (const { file } of first.file?.isOpen ? this.files : []) if (file?.isOpen) file.isGone = true;
    const gone = this.files.find(isGone) as LogFile;
    const before = gone.readOffset;
    const isNext = this.files.find((one) => one === gone || one.isDirty || one.isLost) === gone;
    this.wake();
    try {
      const items = isNext && gone.file?.isOpen ? this.backlog.drain(gone) : NOTHING;
      if (items.length > 0 || gone.readOffset > before) return items;
    } catch (error) {
      if (!(error instanceof FileGone || error instanceof NotInflated)) throw error;
    }
    gone.lose();
    this.recover();
    return NOTHING;
  }
}
