import { close } from "../sys/descriptors";
import { quote } from "../sys/errors";
import { files } from "../sys/files";
import { sameFile } from "../sys/stat";
import type { Notice } from "../watch/notice";
import type { Backlog } from "./backlog";
import type { Position } from "./checkpoint";
import type { Entrance } from "./entrance";
import { matches, WINDOW } from "./fingerprint";
import type { LineRules } from "./lines";
import { LogFile } from "./log-file";
import type { OpenFile } from "./open-file";
import { type Sibling, Siblings } from "./siblings";
import type { Start } from "./start";
import { continues, type Evidence, findHome, isFileOf, type Succession, succession } from "./succession";

export interface Stage {
  readonly backlog: Backlog;
  readonly entrance: Entrance;
  readonly rules: LineRules;
  say(code: Notice["code"], message: string): void;
  /** Adds a file to the backlog and listens to it, at `path` if it has been rotated there. */
  append(file: LogFile, path?: string): void;
}

/** A compressed file above this size is not inflated only to learn that it has been read. */
const CHEAP_TO_INFLATE = 1 << 20;
/** Between one file's removal and the next one's birth, a longer time than this wants explaining. */
const ROTATION_MS = 50;

/** One move from the newest known file to the one at the path, through whatever came between. */
export class Handover {
  readonly #stage: Stage;
  readonly #siblings = new Siblings();
  /** The newest file, if it is still open, and how far it was read. */
  readonly #last: LogFile | undefined;
  readonly #position: Position;
  /** A checkpoint's positions, if that is what it goes on from. */
  readonly #stored: readonly Position[] | undefined;
  readonly #arrivals: number;
  readonly #wasAbsent: boolean;
  readonly #current: OpenFile | undefined;
  /** Made before the siblings are listed, so that a truncation from then on shows in its cursor. */
  #next: LogFile | undefined;
  #currentHasLeft = false;
  #candidates: Sibling[] = [];

  /** `resting` is where the log has got to when the backlog is empty. */
  constructor(stage: Stage, resting: readonly Position[], isResume: boolean, strict: boolean) {
    this.#stage = stage;
    this.#last = stage.backlog.files.at(-1);
    this.#position = this.#last?.position(this.#last.cursor.end) ?? (resting.at(-1) as Position);
    this.#stored = isResume ? resting : undefined;
    this.#arrivals = stage.entrance.arrivals;
    this.#wasAbsent = stage.entrance.absence !== undefined;
    this.#current = stage.entrance.open(strict);
  }

  /** Whether the path still names the newest file. */
  get isUnmoved(): boolean {
    const last = this.#last;
    return last?.file !== undefined && !last.retired && sameFile(last.file.stat, this.#current?.stat);
  }

  /** Opens the siblings. Returns those that have to be inflated, or undefined if they would not stand still. */
  gather(): Sibling[] | undefined {
    const { entrance, rules } = this.#stage;
    if (this.#current) this.#next = new LogFile(this.#current, { offset: 0, skip: null }, rules);
    const positions = this.#stored ?? [this.#position];
    this.#siblings.gather({
      paths: [...new Set([entrance.path, ...positions.map(({ path }) => path)])],
      since: Math.min(...positions.map(({ since }) => since)),
      inodes: new Set(this.#stored?.map(({ inode }) => inode)),
    });
    this.#currentHasLeft = !entrance.names(this.#current);
    // Without a file at the path, nothing marks the newest end of the siblings.
    if (!this.#current && (this.#currentHasLeft || !this.#siblings.isSettled)) return undefined;
    const open = this.#last?.file;
    const readUntil = open && this.#last?.cursor.isIntact(open.fd) ? (files().fstat(open.fd)?.mtime ?? 0) : 0;
    this.#candidates = this.#siblings.all().filter(({ name, stat }) => {
      if (!name?.compression || stat.mtime > readUntil) return true;
      return name.compression === "gz" && stat.size <= CHEAP_TO_INFLATE;
    });
    return this.#candidates.filter(({ name }) => name?.compression);
  }

  /** Whether any sibling has been modified in the newest file's time. */
  get sawNews(): boolean {
    return this.#candidates.some(({ stat }) => stat.mtime > this.#position.since);
  }

  /** Puts the files into the backlog, and says what may have been lost. */
  conclude(): void {
    for (const earlier of this.#stored?.slice(0, -1) ?? []) this.#reopenEarlier(earlier);
    const evidence = this.#evidence(this.#position);
    const found = succession(this.#candidates, evidence);
    if (evidence.cut === "yes" || (evidence.cut === "maybe" && found.home)) this.#afterTruncation(found);
    else if (this.isUnmoved) this.#stage.entrance.account(1, this.#arrivals);
    else this.#afterRotation(found);
  }

  /** Closes what has not been put into the backlog. */
  close(): void {
    this.#siblings.close();
    const fd = this.#current?.fd;
    if (fd !== undefined && !this.#stage.backlog.files.some(({ file }) => file?.fd === fd)) close(fd);
  }

  #evidence(position: Position): Evidence {
    const { files: open, past } = this.#stage.backlog;
    const cut = this.#wasCut(position);
    return {
      position,
      cut,
      past,
      head: this.#last?.cursor.head,
      open: open.flatMap((one) => (one.file && !(one === this.#last && cut !== "no") ? [one.file] : [])),
      current: this.#current,
      currentHasLeft: this.#currentHasLeft,
    };
  }

  #wasCut(position: Position): Evidence["cut"] {
    const suspects = this.#stored ? [this.#current, ...this.#candidates.map(({ file }) => file)] : [];
    const file =
      this.#last && !this.#last.retired ? this.#last.file : suspects.find((one) => one && isFileOf(one, position));
    if (!file) return "no";
    if (!matches(file.fd, position)) return "yes";
    return position.headBytes < WINDOW && sameFile(file.stat, this.#current?.stat) ? "maybe" : "no";
  }

  #reopenEarlier(position: Position): void {
    const evidence = this.#evidence(position);
    const home = findHome(this.#candidates, evidence);
    // An empty fingerprint would match any compressed file.
    if (position.headBytes === 0 && !continues(home?.file, position)) return;
    if (home?.file && matches(home.file.fd, position)) this.#adopt(home, position).isReached = true;
    else if (!home)
      this.#stage.say("gap", "was rotated, and an older file is gone, with any lines written to it late.");
    this.#candidates = this.#candidates.filter((sibling) => sibling !== home);
  }

  #afterTruncation({ home, between }: Succession): void {
    const { backlog, entrance, say } = this.#stage;
    const copy = home?.file && matches(home.file.fd, this.#position) ? home : undefined;
    if (this.#last) {
      this.#last.moveTo(copy && { ...this.#siblings.take(copy), path: this.#position.path });
      this.#last.isDirty = true;
      backlog.retire(this.#last, Number.POSITIVE_INFINITY);
    } else if (copy) {
      this.#adopt(copy, this.#position, true).isReached = true;
    }
    say("truncated", "was truncated, and is read from its start.");
    if (home)
      say("gap", `was copied to ${quote(home.path)} and truncated. Any lines written between the two are lost.`);
    else say("gap", "was truncated, and no copy of it was found. Any lines that had not been read are lost.");
    // A writer without O_APPEND goes on at its old offset, and leaves a hole before it.
    this.#adoptBetween(between, "zeros");
    if (this.#next) this.#next.lines.skip = "zeros";
    this.#adoptCurrent();
    entrance.account(Number.POSITIVE_INFINITY, this.#arrivals);
  }

  #afterRotation(found: Succession): void {
    const { backlog, entrance, rules, say, append } = this.#stage;
    const { home, between } = found;
    const current = this.#current;
    const hadFile = this.#position.inode !== "0";
    const isDoubtful = this.#stored || !entrance.countsAll ? this.#looksIncomplete(found) : false;
    if (this.#last && !this.#last.retired) backlog.retire(this.#last);
    const known = (this.#stored ? [this.#position] : backlog.past).findLast((old) => continues(current, old));
    const returned = backlog.files.find(({ file }) => file && sameFile(file.stat, current?.stat));
    if (this.#stored && !known && hadFile) {
      if (home?.file) this.#adopt(home, this.#position).isReached = true;
      else
        say("gap", "is not the checkpoint's file, and that is not beside it. Any lines after the checkpoint are lost.");
    }
    if (!(this.#stored && known)) this.#adoptBetween(between, null);
    if (returned) {
      backlog.files.push(...backlog.files.splice(backlog.files.indexOf(returned), 1));
      returned.retired = undefined;
    } else if (current && known) {
      const file = new LogFile(current, known, rules);
      file.isReached = between.length === 0 || this.#stored !== undefined;
      append(file);
    } else if (current) {
      this.#adoptCurrent();
      if (hadFile) say("rotated", "names a new file, which is read from its start.");
    }
    const unseen = entrance.account(between.length + (current ? 1 : 0), this.#arrivals);
    if (unseen > 0 || (isDoubtful && !known))
      say("gap", "may have been rotated through files that are gone, with their lines.");
  }

  /** For when the kernel does not count the files that come to the path. */
  #looksIncomplete({ home, between, hasHole }: Succession): boolean {
    const last = this.#last?.file && files().fstat(this.#last.file.fd);
    if (hasHole || home || last?.links !== 0) return hasHole;
    return between.length > 0 || (!this.#wasAbsent && (this.#current?.birth ?? 0) > last.ctime + ROTATION_MS);
  }

  #adoptBetween(between: readonly Sibling[], skip: Start["skip"]): void {
    for (const sibling of between) {
      if (sibling.file) this.#adopt(sibling, { offset: 0, skip }, skip === "zeros");
      else
        this.#stage.say(
          "gap",
          `was rotated through ${quote(sibling.path)}, which cannot be read. Its lines are skipped.`,
        );
    }
  }

  #adopt(sibling: Sibling, start: Start, isCopy = false): LogFile {
    const { backlog, rules, append } = this.#stage;
    const file = new LogFile({ ...(sibling.file as OpenFile), path: this.#position.path }, start, rules);
    this.#siblings.take(sibling);
    if (isCopy || sibling.name?.compression) {
      backlog.files.push(file);
      backlog.retire(file, Number.POSITIVE_INFINITY);
    } else {
      append(file, sibling.path);
      backlog.retire(file, Date.now() - sibling.stat.ctime);
    }
    return file;
  }

  #adoptCurrent(): void {
    if (this.#next) this.#stage.append(this.#next);
  }
}
