import { Hint } from "../../drivers/driver";
import { after, type Timeout } from "../../loop/clock";
import { NOTHING } from "../../loop/feed";
import { targetOf } from "../../sys/disk/files";
import { monotonicNow, wallNow } from "../../sys/time";
import type { DiskFile } from "../file/disk-file";
import type { Item } from "../read/items";
import { Log, type LogHost } from "./log";
import { LogFile } from "./log-file";
import { isPassedOver, type StartPosition } from "./place";

export interface ArchiveHost extends LogHost {
  /** Its name no longer leads to its file. */
  onDisplaced(archive: Archive): void;
}

/** How often a lost one asks whether the search for it is over. */
const SEARCH_MS = 10;
const GONE = "is gone or was overwritten, with any lines that had not been read.";

/** One file that has been rotated already, under whatever names it goes through. Once read, it only listens. */
export class Archive extends Log {
  declare readonly host: ArchiveHost;
  readonly only: LogFile;
  #isDone: boolean;
  /** Since when its name has not led to it, by `monotonicNow()`. */
  #displaced: { readonly since: number; readonly isLost: boolean } | undefined;
  #timer: Timeout | undefined;

  /** It is lost until `attach`. `isDone` if all that its file held has been handed out or passed over. */
  constructor(path: string, host: ArchiveHost, place: StartPosition, isDone: boolean) {
    super(path, host);
    this.only = new LogFile(this, place);
    this.#isDone = isDone;
    this.backlog.add(this.only, true);
  }

  /** Whether its removal would lose nothing. */
  get isDone(): boolean {
    return this.#isDone;
  }

  get isDisplaced(): boolean {
    return this.#displaced !== undefined;
  }

  /** Whether no line of it has been handed out or is going to be, so that its log may still take it. */
  get isPassedOver(): boolean {
    const place = this.only.position();
    return isPassedOver(place) || (this.#isDone && place.headBytes === 0);
  }

  protected get ownState(): Log["state"] {
    if (!this.backlog.newest) return "ended";
    if (this.only.isLost) return this.host.isSettled ? "idle" : "busy";
    return this.#isDone ? "idle" : this.backlog.state;
  }

  /** Goes on in a file, under that one's name. `start` is given if the file is a copy. */
  attach(file: DiskFile, start?: Buffer): void {
    const { only } = this;
    const place = only.position();
    const { size, mtime } = file.stat;
    // A place in what a compressed file holds says nothing of that file's size.
    const hasNews = file.isCompressed && !isPassedOver(place) ? mtime > place.since : size !== place.offset;
    // An older checkpoint has this for a compressed file that was passed over.
    const isLeftOut = file.isCompressed && this.#isDone && place.headBytes + place.offset === 0 && !place.skip;
    this.path = file.path;
    this.#displaced = undefined;
    if (only.file?.isOpen && only.is(file)) {
      only.file.moveTo(file.path);
      file.dispose();
    } else only.attach(file, start);
    if (isLeftOut) only.passOver();
    if (this.#isDone && (isLeftOut || !hasNews)) only.markRead();
    else this.#readOn();
    only.listen();
    if (this.#isDone) only.rest();
    this.onFilesChanged();
  }

  hear(hint: number): void {
    if (hint & (Hint.WROTE | Hint.LOST)) this.#readOn();
    if (hint !== Hint.WROTE) this.look();
    this.wake();
  }

  look(): void {
    const { only } = this;
    const stat = targetOf(this.path);
    const known = only.file?.stat;
    if (stat && known && only.is({ stat })) {
      if (stat.size !== known.size || stat.mtime !== known.mtime) this.#readOn();
      this.#displaced = undefined;
    } else if (this.backlog.newest) {
      if (!only.file?.isOpen) only.lose();
      this.#displace();
    }
  }

  onTruncated(): void {
    const { only } = this;
    // A compressed file is known by its identity alone, and would be found again. Without a place it is judged anew.
    if (only.file?.isCompressed) {
      this.say("gap", GONE);
      only.giveUp();
      this.backlog.handOver(only);
    } else {
      only.lose();
      this.#displace();
    }
  }

  override letsGo(): boolean {
    return this.isDisplaced;
  }

  override close(): void {
    super.close();
    this.#timer?.cancel();
  }

  protected recover(): void {
    if (this.only.file?.isGone && !this.only.file.isOpen) this.only.lose();
    if (this.only.isLost) this.#displace();
  }

  protected next(): readonly Item[] {
    if (this.only.isLost && this.backlog.newest) return this.#waitForFile();
    if (this.#isDone && !this.isDisplaced) return this.backlog.skip();
    const { backlog, only } = this;
    const items = backlog.take();
    const { file } = only;
    if (items.length > 0 || !file || backlog.state !== "idle" || this.isDisplaced || only.isCutShort) return items;
    this.#isDone = true;
    // The next run tries again if it has the program.
    only.rest(file.lacksProgram ? 0 : file.stat.mtime);
    return items;
  }

  #readOn(): void {
    const { only } = this;
    const { file } = only;
    if (file && (this.#isDone || !only.isRetired)) {
      only.retire(file.isCompressed ? 0 : this.host.rotateWait, wallNow() - file.stat.mtime);
    }
    this.#isDone = false;
    only.touch();
    this.wake();
  }

  #displace(): void {
    const { isLost } = this.only;
    const isNews = isLost !== this.#displaced?.isLost;
    this.#displaced = { isLost, since: this.#displaced?.since ?? monotonicNow() };
    if (isNews) this.host.onDisplaced(this);
    this.wake();
  }

  /** It may yet turn up under another name, or compressed. */
  #waitForFile(): readonly Item[] {
    const { rotateWait, stage, isSettled } = this.host;
    const patience = this.#isDone || stage !== "following" ? 0 : rotateWait;
    const leftMs = (this.#displaced?.since ?? monotonicNow()) + patience - monotonicNow();
    this.#timer?.cancel();
    if (!isSettled || leftMs > 0) {
      this.#timer = after(isSettled ? leftMs : SEARCH_MS, () => this.wake());
      return NOTHING;
    }
    if (!this.#isDone) this.say("gap", GONE);
    this.only.giveUp();
    return this.backlog.take();
  }
}
