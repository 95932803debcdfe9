import { readLink } from "../../sys/disk/portable-files";
import { restat } from "../../sys/disk/restat";
import { kindOf, type Stat, sameAccess, sameFile, sameState } from "../../sys/disk/stat";
import { hasCode, systemError } from "../../sys/errors";
import { IN, IN_ENTRIES, type InotifyWatch } from "../../sys/linux/inotify";
import type { RawEvent } from "../../sys/structs";
import {
  EV_CLEAR,
  EV_EOF,
  NOTE_ATTRIB,
  NOTE_CLOSE_WRITE,
  NOTE_DELETE,
  NOTE_EXTEND,
  NOTE_LINK,
  NOTE_RENAME,
  NOTE_REVOKE,
  NOTE_WRITE,
} from "../constants";
import { statOpen } from "./descriptor";
import type { Context, Filter, Knote, Reading } from "./knote";

export const vnodeFilter: Filter = (context) => new VnodeKnote(context);

const isUnlinked = (procLink: string | undefined): boolean => procLink?.endsWith(" (deleted)") ?? false;

/** inotify on the descriptor's inode. It has fewer words than kqueue, so fstat tells which note is meant. */
class VnodeKnote implements Knote {
  readonly #context: Context;
  readonly #procPath: string;
  readonly #isFolder: boolean;
  /** The file as of the last event about its contents, and as of the last one about its attributes. */
  #written: Stat;
  #changed: Stat;
  /** The file as of the last fstat. */
  #latest: Stat;
  #name: string | undefined;
  #nameless: boolean;
  /** Written to since a writer last closed it. If events are lost then, the close may be among them. */
  #awaitsClose = false;
  #watch: InotifyWatch | undefined;
  #parentWatch: InotifyWatch | undefined;
  #wanted = 0;
  #notes = 0;

  constructor(context: Context) {
    this.#context = context;
    this.#procPath = `/proc/self/fd/${context.ident}`;
    this.#written = this.#changed = this.#latest = statOpen(context.ident);
    this.#isFolder = kindOf(this.#written) === "directory";
    this.#name = readLink(this.#procPath);
    if (this.#name === undefined) throw systemError("ENOTSUP", "kevent", { advice: "EVFILT_VNODE needs /proc." });
    if (!this.#name.startsWith("/")) throw systemError("EINVAL", "kevent", { advice: "It is not a file or a folder." });
    this.#nameless = isUnlinked(this.#name);
  }

  update({ fflags }: RawEvent): void {
    if (this.#watch && fflags === this.#wanted) return;
    const inotify = this.#context.inotify();
    // What is queued belongs to the old mask, or to other registrations on the same inode.
    inotify.drain();
    const watch = inotify.add(this.#procPath, this.#maskFor(fflags), (mask, name) => this.#hear(mask, name));
    if (this.#watch) inotify.remove(this.#watch);
    this.#watch = watch;
    this.#wanted = fflags;
    this.#watchParent();
  }

  harvest(): Reading | undefined {
    const fflags = this.#notes;
    if (fflags === 0) return undefined;
    if (this.#context.flags & EV_CLEAR) this.#notes = 0;
    else this.#context.activate();
    return { fflags, flags: fflags & NOTE_REVOKE ? EV_EOF : 0 };
  }

  isOpen(): boolean {
    return this.#now() !== undefined;
  }

  detach(): void {
    for (const watch of [this.#watch, this.#parentWatch]) if (watch) this.#context.inotify().remove(watch);
  }

  #maskFor(notes: number): number {
    let mask = IN.MOVE_SELF;
    if (!this.#isFolder) return mask | IN.MODIFY | IN.ATTRIB | (notes & NOTE_CLOSE_WRITE ? IN.CLOSE_WRITE : 0);
    if (notes & (NOTE_WRITE | NOTE_LINK)) mask |= IN_ENTRIES;
    if (notes & NOTE_ATTRIB) mask |= IN.ATTRIB;
    return mask;
  }

  /** While a folder is open, inotify tells only its parent that it was removed. */
  #watchParent(): void {
    const inotify = this.#context.inotify();
    const old = this.#parentWatch;
    this.#parentWatch = undefined;
    try {
      if (!this.#isFolder || !(this.#wanted & NOTE_DELETE)) return;
      this.#parentWatch = inotify.add(`${this.#procPath}/..`, IN.DELETE | IN.MOVED_TO, (mask) => {
        if (mask & (IN.ISDIR | IN.Q_OVERFLOW)) this.#checkRemoved();
      });
    } catch (error) {
      if (!hasCode(error, "EACCES", "ENOENT")) throw error;
    } finally {
      if (old) inotify.remove(old);
    }
  }

  #checkRemoved(): void {
    const now = this.#now();
    if (!now || this.#changed.links === 0) return;
    // On overlayfs, a removed folder of a lower layer keeps its link count.
    if (!this.#lostName() && now.links !== 0) return;
    this.#changed = now;
    this.#post(NOTE_DELETE | NOTE_LINK);
  }

  #hear(mask: number, child: string | undefined): void {
    if (child !== undefined) {
      if (mask & IN_ENTRIES) this.#post(mask & IN.ISDIR ? NOTE_WRITE | NOTE_LINK : NOTE_WRITE);
      return;
    }
    if (mask & IN.UNMOUNT) this.#post(NOTE_REVOKE);
    const now = this.#now();
    // Being harvested is what drops a registration whose descriptor was closed.
    if (!now) return void this.#context.activate();
    if (mask & IN.Q_OVERFLOW) this.#catchUp(now);
    if (mask & IN.MODIFY) this.#hearWrite(now);
    if (mask & IN.ATTRIB) this.#hearAttributes(now);
    if (mask & IN.MOVE_SELF) this.#hearRename();
    if (mask & IN.CLOSE_WRITE) this.#hearClose();
  }

  #hearClose(): void {
    this.#awaitsClose = false;
    this.#post(NOTE_CLOSE_WRITE);
  }

  #hearWrite(now: Stat): void {
    const growth = now.size - this.#written.size;
    this.#written = now;
    this.#awaitsClose = !this.#isFolder;
    // Truncation is NOTE_ATTRIB in kqueue. If bytes are left, they may have been written since.
    if (growth < 0) this.#post(now.size === 0 ? NOTE_ATTRIB : NOTE_ATTRIB | NOTE_WRITE);
    else this.#post(growth > 0 ? NOTE_WRITE | NOTE_EXTEND : NOTE_WRITE);
  }

  #hearAttributes(now: Stat): void {
    const before = this.#changed;
    if (this.#isFolder && now.links === 0) return void this.#checkRemoved();
    this.#changed = now;
    const links = this.#isFolder ? 0 : now.links - before.links;
    const unlinked = this.#lostName() || links < 0;
    if (unlinked) this.#post(NOTE_DELETE | NOTE_LINK);
    else if (links > 0) this.#post(NOTE_LINK);
    if ((links === 0 && !unlinked) || !sameAccess(before, now)) this.#post(NOTE_ATTRIB);
  }

  /** True once, when the name it was opened by has been unlinked. The count hides that if a link was made too. */
  #lostName(): boolean {
    if (this.#nameless) return false;
    this.#nameless = isUnlinked(readLink(this.#procPath));
    return this.#nameless;
  }

  #hearRename(): void {
    this.#name = readLink(this.#procPath);
    this.#post(NOTE_RENAME);
    try {
      this.#watchParent();
    } catch {
      // The inotify watches have run out. The rename is reported; a later removal of the folder is not.
    }
    if (this.#isFolder) this.#checkRemoved();
  }

  /** Events were lost, so report all that may have happened. */
  #catchUp(now: Stat): void {
    const { size, mtime } = this.#written;
    if (now.size !== size || now.mtime !== mtime) {
      this.#hearWrite(now);
      this.#post(this.#isFolder && now.links !== this.#changed.links ? NOTE_WRITE | NOTE_LINK : NOTE_WRITE);
    }
    // A folder's ctime moves with its entries.
    const isUntouched = this.#isFolder
      ? now.links > 0 && sameAccess(this.#changed, now)
      : sameState(this.#changed, now);
    if (!isUntouched) this.#hearAttributes(now);
    if (now.links > 0 && readLink(this.#procPath) !== this.#name) this.#hearRename();
    if (this.#awaitsClose) this.#hearClose();
  }

  #now(): Stat | undefined {
    const now = restat(this.#context.ident, this.#latest);
    if (!now || !sameFile(this.#latest, now)) return undefined;
    this.#latest = now;
    return now;
  }

  #post(notes: number): void {
    if (!(notes & this.#wanted)) return;
    this.#notes |= notes & this.#wanted;
    this.#context.activate();
  }
}
