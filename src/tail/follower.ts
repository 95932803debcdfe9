import { NOTHING, type Port } from "../loop/outlet";
import { inTurn } from "../loop/turn";
import { close } from "../sys/descriptors";
import { quote } from "../sys/errors";
import { files } from "../sys/files";
import { splitPath } from "../sys/names";
import { Hint } from "../watch/drivers/driver";
import type { Sensors } from "../watch/sensors";
import { Backlog, type Item } from "./backlog";
import type { Position } from "./checkpoint";
import { Entrance } from "./entrance";
import { digest, WINDOW } from "./fingerprint";
import { Handover, type Stage } from "./handover";
import { inflate } from "./inflate";
import type { LineRules } from "./lines";
import { LogFile } from "./log-file";
import type { OpenFile } from "./open-file";
import { newestSiblingTime, type Sibling } from "./siblings";
import type { Start } from "./start";

/** How many files are opened ahead of a stalled consumer. Later ones are looked for among the rotated siblings. */
const MOST_OPEN = 128;

/** Keeps the backlog in step with the log's path. Hints only wake it: the offsets decide what is read. */
export class Follower {
  readonly #backlog: Backlog;
  readonly #entrance: Entrance;
  readonly #sensors: Sensors;
  readonly #stage: Stage;
  readonly #port: Pick<Port<Item>, "wake" | "fail">;
  /** Where the log has got to before any file is read: a checkpoint's positions, or one that stands for no file. */
  #origin: readonly Position[] = [];
  #isResuming = false;
  /** The folder's ctime when no rotated file in it was news. */
  #quietFolder: number | undefined;
  #isCheckDue = false;
  #isInflating = false;
  #isClosed = false;

  constructor(path: string, sensors: Sensors, rules: LineRules, rotateWait: number, port: Port<Item>) {
    this.#sensors = sensors;
    this.#port = port;
    this.#entrance = new Entrance(path, sensors, (hint) => this.#hear(hint));
    this.#backlog = new Backlog(rotateWait, { wake: port.wake, onCut: (file) => this.#onCut(file) });
    this.#stage = {
      backlog: this.#backlog,
      entrance: this.#entrance,
      rules,
      say: (code, message) => sensors.notify(code, path, `${quote(path)} ${message}`),
      append: (file, at) => {
        this.#backlog.files.push(file);
        this.#listen(file, at);
      },
    };
  }

  /** Starts in the file that is at the path, or at the start of the first that comes. */
  start(where: (file: OpenFile) => Start): void {
    const { path } = this.#entrance;
    this.#quietFolder = folderTime(path);
    const file = this.#entrance.open(true);
    if (!file) {
      const nothing = { device: "0", inode: "0", born: 0, offset: 0, headBytes: 0, head: digest(""), tail: digest("") };
      this.#origin = [{ path, ...nothing, since: newestSiblingTime(path), skip: null }];
      return;
    }
    let first: LogFile;
    try {
      first = new LogFile(file, where(file), this.#stage.rules);
    } catch (error) {
      close(file.fd);
      throw error;
    }
    first.isReached = true;
    this.#stage.append(first);
    this.#entrance.account(1, 0);
  }

  /** Goes on from a checkpoint's positions. */
  resume(positions: readonly Position[]): void {
    this.#origin = positions;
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
    const mayHaveMissedCopy = this.#mayHaveMissedCopy();
    if (this.#isCheckDue || mayHaveMissedCopy) this.#check(mayHaveMissedCopy);
    return this.#isInflating ? NOTHING : this.#backlog.take();
  }

  /** Oldest first, given how many items of the last batch have not been handed out. */
  positions(unread: number): readonly Position[] {
    const positions = this.#backlog.positions(unread);
    return positions.length > 0 ? positions : this.#resting();
  }

  close(): void {
    this.#isClosed = true;
    this.#backlog.close();
    this.#entrance.close();
  }

  #resting(): readonly Position[] {
    return this.#backlog.past.length > 0 ? this.#backlog.past.slice(-1) : this.#origin;
  }

  #listen(file: LogFile, path: string | undefined): void {
    const open = file.file as OpenFile;
    file.handle = this.#entrance.listen(path ? { ...open, path } : open, () => {
      file.isDirty = true;
    });
  }

  #hear(hint: number): void {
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

  /** A log that holds nothing, or only its header, looks the same after it has been copied and truncated. */
  #mayHaveMissedCopy(): boolean {
    const newest = this.#backlog.files.at(-1);
    if (!newest?.file || !newest.isDirty || newest.retired || newest.cursor.head.length >= WINDOW) return false;
    return folderTime(newest.file.path) !== this.#quietFolder;
  }

  /** Sees whether the path still names the newest file. With `thorough`, looks at the siblings even if it does. */
  #check(thorough: boolean, strict = false): void {
    if (this.#isInflating || this.#isClosed) return;
    this.#sensors.drain();
    this.#isCheckDue = false;
    const time = folderTime(this.#backlog.files.at(-1)?.file?.path ?? this.#entrance.path);
    const handover = new Handover(this.#stage, this.#resting(), this.#isResuming, strict);
    const conclude = (): void => {
      handover.conclude();
      this.#isResuming = false;
      this.#quietFolder = handover.sawNews && handover.isUnmoved ? undefined : time;
    };
    try {
      const packed = handover.isUnmoved && !thorough ? [] : handover.gather();
      if (!packed) this.#hear(Hint.NAME);
      else if (packed.length > 0) void this.#inflateThen(packed, conclude, handover);
      else if (handover.isUnmoved && !thorough) this.#entrance.account(1, 0);
      else conclude();
    } finally {
      if (!this.#isInflating) handover.close();
    }
  }

  async #inflateThen(packed: readonly Sibling[], conclude: () => void, handover: Handover): Promise<void> {
    this.#isInflating = true;
    for (const sibling of packed) await inflate(sibling, () => this.#isClosed);
    this.#isInflating = false;
    if (!this.#isClosed) this.#guarded(conclude);
    handover.close();
    this.#port.wake();
    if (!this.#isCheckDue) return;
    this.#isCheckDue = false;
    this.#hear(Hint.NAME);
  }

  #onCut(file: LogFile): void {
    this.#port.wake();
    if (!file.retired || !file.file) return void this.#check(true);
    // Nobody keeps copies of a file that has been rotated already.
    const { backlog, rules, say } = this.#stage;
    const again = new LogFile(file.file, { offset: 0, skip: "zeros", since: file.since }, rules);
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

function folderTime(path: string): number | undefined {
  try {
    return files().stat(splitPath(path)[0], true)?.ctime;
  } catch {
    return undefined;
  }
}
