import { Hint } from "../drivers/driver";
import type { DriverSet } from "../drivers/driver-set";
import { NOTHING, type Port } from "../loop/outlet";
import { inTurn } from "../loop/turn";
import { close } from "../sys/descriptors";
import { quote } from "../sys/errors";
import { Backlog, type Item } from "./backlog";
import type { Progress } from "./checkpoint";
import { digest } from "./fingerprint";
import { LogFile } from "./log-file";
import { LogPath } from "./log-path";
import type { OpenFile } from "./open-file";
import type { LineRules } from "./read/lines";
import { FRESH, type Start } from "./read/start";
import { CopyCheck, settledFolderTime } from "./rotation/copy-check";
import { RotationCheck, type RotationContext } from "./rotation/rotation-check";
import { newestSiblingTime } from "./rotation/siblings";

/** How many files are opened ahead of a stalled consumer. Later ones are looked for among the rotated siblings. */
const MOST_OPEN = 128;

/** Keeps the backlog in step with the log's path. Hints only wake it: the offsets decide what is read. */
export class Follower {
  readonly #backlog: Backlog;
  readonly #logPath: LogPath;
  readonly #copyCheck = new CopyCheck();
  readonly #drivers: DriverSet;
  readonly #context: RotationContext;
  readonly #port: Pick<Port<Item>, "wake" | "fail">;
  #isResuming = false;
  #isCheckDue = false;
  /** The check that waits for its siblings to settle or be inflated. Nothing is read meanwhile. */
  #pending: RotationCheck | undefined;
  readonly #closing = new AbortController();

  constructor(path: string, drivers: DriverSet, rules: LineRules, rotateWait: number, port: Port<Item>) {
    this.#drivers = drivers;
    this.#port = port;
    this.#logPath = new LogPath(path, drivers, (hint) => this.#hear(hint));
    this.#backlog = new Backlog(rotateWait, { wake: port.wake, onCut: (file) => this.#onCut(file) });
    this.#context = {
      backlog: this.#backlog,
      logPath: this.#logPath,
      rules,
      say: (code, message) => drivers.notify(code, path, `${quote(path)} ${message}`),
      append: (file, at) => {
        this.#backlog.files.push(file);
        this.#listen(file, at);
      },
    };
  }

  /** Starts in the file that is at the path, or at the start of the first that comes. */
  start(where: (file: OpenFile) => Start): void {
    const { path } = this.#logPath;
    this.#copyCheck.quietFolder = settledFolderTime(path);
    const file = this.#logPath.open(true);
    if (!file) {
      const nothing = { device: "0", inode: "0", born: 0, offset: 0, headBytes: 0, head: digest(""), tail: digest("") };
      this.#backlog.resting = [{ path, ...nothing, since: newestSiblingTime(path), skip: null }];
      return;
    }
    let first: LogFile;
    try {
      first = new LogFile(file, where(file), this.#context.rules);
    } catch (error) {
      close(file.fd);
      throw error;
    }
    first.isReached = true;
    this.#context.append(first);
    this.#logPath.account(1, 0);
  }

  /** Goes on from a checkpoint. */
  resume({ positions, finished }: Progress): void {
    this.#backlog.resting = positions;
    this.#backlog.finished = [...finished];
    this.#isResuming = true;
    this.#check(true, true);
  }

  /** Hands out bytes instead of lines, beginning with those of an unfinished line. */
  useBytes(): void {
    this.#backlog.isRaw = true;
    for (const file of this.#backlog.files) file.isDirty = true;
    this.#port.wake();
  }

  take(): readonly Item[] {
    this.#backlog.commit();
    const mayHaveMissedCopy = this.#copyCheck.mayHaveMissedCopy(this.#backlog.files.at(-1));
    if (this.#isCheckDue || mayHaveMissedCopy) this.#check(mayHaveMissedCopy);
    if (this.#pending) return NOTHING;
    this.#copyCheck.hasLooked = false;
    return this.#backlog.take();
  }

  /** Where the log has got to, given how many items of the last batch have not been handed out. */
  progress(unread: number): Progress {
    return this.#backlog.progress(unread);
  }

  close(): void {
    this.#closing.abort();
    this.#pending?.close();
    this.#backlog.close();
    this.#logPath.close();
  }

  #listen(file: LogFile, path: string | undefined): void {
    const open = file.file as OpenFile;
    file.handle = this.#logPath.listen(path ? { ...open, path } : open, () => {
      file.isDirty = true;
    });
  }

  #hear(hint: number): void {
    this.#copyCheck.hasLooked = false;
    this.#port.wake();
    if (!(hint & ~Hint.WROTE) || this.#isCheckDue) return;
    this.#isCheckDue = true;
    // Without waiting for the consumer: a file that is open cannot be compressed or deleted from under it.
    inTurn(() =>
      queueMicrotask(() => {
        if (this.#isCheckDue && this.#backlog.files.length < MOST_OPEN) this.#guarded(() => this.#check(false));
      }),
    );
  }

  /** Sees whether the path still names the newest file. With `thorough`, looks at the siblings even if it does. */
  #check(thorough: boolean, strict = false): void {
    if (this.#pending || this.#closing.signal.aborted) return;
    this.#drivers.drain();
    this.#isCheckDue = false;
    this.#copyCheck.hasLooked = thorough;
    const time = settledFolderTime(this.#backlog.files.at(-1)?.file?.path ?? this.#logPath.path);
    const check = new RotationCheck(this.#context, this.#isResuming, strict);
    try {
      if (check.isUnmoved && !thorough) return void this.#logPath.account(1, 0);
      if (check.gather()) this.#conclude(check, time);
      else void this.#concludeLater(check, time);
    } finally {
      if (!this.#pending) check.close();
    }
  }

  #conclude(check: RotationCheck, folderTime: number | undefined): void {
    if (check.isStale) return void this.#hear(Hint.NAME);
    check.conclude();
    this.#isResuming = false;
    // A copy may be waiting for its truncation, which will not show in the folder's time.
    this.#copyCheck.quietFolder = check.sawNews && check.isUnmoved ? undefined : folderTime;
  }

  async #concludeLater(check: RotationCheck, folderTime: number | undefined): Promise<void> {
    const { signal } = this.#closing;
    this.#pending = check;
    await check.prepare(signal).catch(this.#port.fail);
    if (signal.aborted) return;
    this.#pending = undefined;
    this.#guarded(() => this.#conclude(check, folderTime));
    check.close();
    this.#port.wake();
    if (!this.#isCheckDue) return;
    this.#isCheckDue = false;
    this.#hear(Hint.NAME);
  }

  #onCut(file: LogFile): void {
    this.#port.wake();
    if (!file.retired || !file.file) return void this.#check(true);
    // Nobody keeps copies of a file that has been rotated already.
    const { backlog, rules, say } = this.#context;
    const again = new LogFile(file.file, { ...FRESH, since: file.since }, rules);
    again.handle = file.handle;
    file.file = file.handle = undefined;
    backlog.files.splice(backlog.files.indexOf(file) + 1, 0, again);
    backlog.retire(file, Number.POSITIVE_INFINITY);
    backlog.retire(again);
    say("gap", "was rotated, and the old file was truncated. Any lines that had not been read are lost.");
  }

  #guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.#port.fail(error);
    }
  }
}
