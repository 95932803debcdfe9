import { after, type Timeout } from "../loop/clock";
import { NOTHING } from "../loop/outlet";
import { close } from "../sys/descriptors";
import type { Stat } from "../sys/disk/stat";
import { monotonicNow, wallNow } from "../sys/time";
import { isFileOf, type Position, type Progress } from "../tail/checkpoint";
import { matches, readHead, WINDOW } from "../tail/fingerprint";
import { LogFile } from "../tail/log-file";
import { type OpenFile, openFile, refreshed } from "../tail/open-file";
import type { Item } from "../tail/read/items";
import type { LineRules } from "../tail/read/lines";
import type { Start } from "../tail/read/start";
import { canInflate, inflate } from "../tail/rotation/inflate";
import { compressionOf } from "../tail/rotation/names";
import { isPlaceIn } from "./owners";
import { statOf } from "./peek";
import type { Reader, ReaderEvents, ResumingReader } from "./reader";

export interface RotatedFileSettings extends ReaderEvents {
  readonly rules: LineRules;
  readonly rotateWait: number;
  /** Its name now. */
  path(): string;
  /** Whether a compressed file that may have been made of it has yet to be looked into. */
  mayTurnUp(): boolean;
  /** Where to begin in what a compressed file holds, which may have been read before. Undefined for nowhere. */
  startInInflated(file: OpenFile): Start | undefined;
}

/** A compressed file that has changed within this time may still be being written. */
const COMPRESSOR_PAUSE_MS = 1000;
const NEVER = Number.POSITIVE_INFINITY;

/** Reads one file that has been rotated already, under whatever names it goes through. Its log hears it written. */
export class RotatedFile implements ResumingReader {
  state: Reader["state"] = "busy";
  wakeAt: number = NEVER;
  isDone = false;
  readonly #settings: RotatedFileSettings;
  /** Where it resumed. */
  #position!: Position;
  #reading: LogFile | undefined;
  #isInflating = false;
  #isRaw = false;
  #batchLength = 0;
  /** Since when it has not been at its name, nor grown. */
  #goneSince: number | undefined;
  #timer: Timeout | undefined;
  #atEnd: readonly Stat[] | undefined;
  readonly #closing = new AbortController();

  constructor(settings: RotatedFileSettings) {
    this.#settings = settings;
  }

  /** What a compressed file holds does not grow. */
  get isSpent(): boolean {
    return this.#isCompressed && this.state === "idle";
  }

  get isEnded(): boolean {
    if (this.state === "busy" || this.state === "ended") return this.state === "ended";
    return this.#reading ? !this.#reading.isBeforeEnd : this.#goneSince === undefined;
  }

  end(atPath: Stat | undefined): void {
    this.#atEnd ??= atPath ? [atPath] : [];
    this.#reading?.endAt(this.#atEnd);
    this.check();
  }

  get #isCompressed(): boolean {
    return compressionOf(this.#settings.path()) !== undefined;
  }

  canResume(atAnyCost: boolean): boolean {
    if (!this.#reading) return !this.#isInflating;
    return this.#goneSince === undefined && (atAnyCost || !this.#isCompressed || this.isSpent);
  }

  resume({ positions }: Progress, wasDone: boolean): void {
    this.#position = positions[0] as Position;
    this.isDone = wasDone;
    this.check();
  }

  check(): boolean {
    this.#lookAtPath();
    this.#settings.wake();
    return true;
  }

  take(): readonly Item[] {
    this.#batchLength = 0;
    if (this.#reading || monotonicNow() >= this.wakeAt) this.#lookAtPath();
    if (this.#isInflating || this.state === "ended") return NOTHING;
    if (!this.#reading) return this.#waitWithoutFile();
    const reading = this.#reading;
    const file = reading.file as OpenFile;
    const { rotateWait } = this.#settings;
    // Before the read, which proves the file quiet only up to the moment that it is made.
    const now = monotonicNow();
    const quietMs = file.isInflated ? NEVER : wallNow() - refreshed(file).stat.mtime;
    const before = reading.readOffset;
    if (reading.head.length < WINDOW) reading.extendHead(readHead(file.fd));
    let items = reading.read(NEVER, this.#isRaw);
    if (!items) return this.#endOverwritten();
    const hasGrown = reading.isDirty || reading.readOffset > before;
    if (hasGrown && this.#goneSince !== undefined) this.#goneSince = now;
    const endsAt = (this.#goneSince ?? NEVER) + rotateWait;
    const isFinal = !hasGrown && !reading.isCutShort && (quietMs >= rotateWait || now >= endsAt);
    if (isFinal && items.length === 0 && this.#isRaw && reading.releasePadding()) {
      this.#become("busy", NEVER);
      this.#settings.wake();
      return NOTHING;
    }
    if (isFinal && items.length === 0) items = reading.finish(this.#isRaw);
    this.#batchLength = items.length;
    this.isDone = !hasGrown && items.length === 0 && !reading.isUnfinished(this.#isRaw) && !reading.isCutShort;
    if (hasGrown || items.length > 0) this.#become("busy", NEVER);
    else if (reading.isUnfinished(this.#isRaw) && !isFinal)
      this.#become("holding", Math.min(reading.dueAt, endsAt, now + rotateWait - quietMs));
    else this.#become(now >= endsAt && !reading.isCutShort ? "ended" : "idle", endsAt);
    return items;
  }

  bounds(count: number): readonly number[] {
    return this.#reading?.bounds(count) ?? [];
  }

  isReading(stat: Stat): boolean {
    return this.#reading?.is({ stat }) ?? false;
  }

  hasSeen(stat: Stat): boolean {
    return this.#isCompressed || (this.isReading(stat) && Boolean(this.#reading?.hasSeen(stat.size)));
  }

  progress(unread: number): Progress {
    const position = this.#reading?.position(unread > 0 ? this.#batchLength - unread : undefined);
    return { positions: [position ?? this.#position], finished: [] };
  }

  useBytes(): void {
    this.#isRaw = true;
    this.#settings.wake();
  }

  close(): void {
    this.#reading?.close();
    this.#closing.abort();
    this.#timer?.cancel();
  }

  #lookAtPath(): void {
    if (this.#isInflating || this.state === "ended") return;
    const path = this.#settings.path();
    const stat = this.#reading && statOf(path);
    const isThere = this.#reading ? stat !== undefined && this.#reading.is({ stat }) : this.#openAt(path);
    this.#goneSince = isThere ? undefined : (this.#goneSince ?? monotonicNow());
  }

  /** Returns whether the path still names the file. */
  #openAt(path: string): boolean {
    const file = openFile(path);
    const isOurs = file !== undefined && (this.#isCompressed ? isPlaceIn : isFileOf)(file, this.#position);
    if (isOurs && this.#isCompressed && !this.isDone) this.#inflate(file).catch(this.#settings.fail);
    else if (isOurs && !this.#isCompressed && matches(file.fd, this.#position)) this.#begin(file, this.#position);
    else if (file) {
      close(file.fd);
      if (isOurs && !this.#isCompressed) this.#endOverwritten();
    }
    return isOurs;
  }

  #begin(file: OpenFile, start: Start): void {
    this.#reading = new LogFile(file, start, this.#settings.rules);
    if (this.#atEnd) this.#reading.endAt(this.#atEnd);
    this.#settings.onOpen(file);
  }

  async #inflate(packed: OpenFile): Promise<void> {
    const { rules, startInInflated, wake } = this.#settings;
    const { signal } = this.#closing;
    this.#isInflating = true;
    this.#become("busy", NEVER);
    const compression = compressionOf(packed.path) as string;
    const file = await inflate(packed, compression, signal);
    if (signal.aborted) return void (file && close(file.fd));
    this.#isInflating = false;
    wake();
    if (!file) {
      const pauseMs = COMPRESSOR_PAUSE_MS - Math.abs(wallNow() - packed.stat.ctime);
      if (pauseMs > 0 && canInflate(compression)) return this.#become("holding", monotonicNow() + pauseMs);
      rules.say("gap", "is damaged, or is compressed in a way that cannot be read. Its lines are skipped.");
    }
    const isBegun = file && this.#position.offset > 0 && matches(file.fd, this.#position);
    const start = isBegun ? this.#position : file && startInInflated(file);
    if (file && start) return this.#begin(file, start);
    if (file) close(file.fd);
    this.isDone = true;
  }

  /** It may yet turn up under another name, or compressed. */
  #waitWithoutFile(): readonly Item[] {
    const { rotateWait, rules } = this.#settings;
    if (this.#goneSince === undefined) {
      if (this.isDone) this.#become("idle", NEVER);
      return NOTHING;
    }
    const isSought = !this.isDone && this.#settings.mayTurnUp();
    const endsAt = isSought
      ? monotonicNow() + COMPRESSOR_PAUSE_MS
      : this.#goneSince + (this.isDone || this.#atEnd ? 0 : rotateWait);
    this.#become(monotonicNow() >= endsAt ? "ended" : "idle", endsAt);
    if (this.state === "ended" && !this.isDone) rules.say("gap", "is gone, with any lines that had not been read.");
    return NOTHING;
  }

  #endOverwritten(): readonly Item[] {
    this.#settings.rules.say("gap", "was truncated or overwritten. Any lines that had not been read are lost.");
    this.#become("ended", NEVER);
    return NOTHING;
  }

  #become(state: Reader["state"], wakeAt: number): void {
    this.state = state;
    this.wakeAt = wakeAt;
    this.#timer?.cancel();
    if (state === "busy" && !this.#isInflating) this.#settings.wake();
    else if (state !== "ended" && wakeAt < NEVER) this.#timer = after(wakeAt - monotonicNow(), this.#settings.wake);
  }
}
