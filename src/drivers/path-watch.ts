import { files } from "../sys/disk/files";
import { childPath, splitPath } from "../sys/disk/names";
import { MOST_LINKS, readLink } from "../sys/disk/portable-files";
import { kindOf, type Stat, sameFile, sameState } from "../sys/disk/stat";
import { type Handle, Hint, type Interest, type WatchTarget } from "./driver";
import type { DriverSet, Refusal } from "./driver-set";
import { SharedStep } from "./shared-step";

/** A path without links in it, and what was found there. */
interface Step {
  readonly path: string;
  readonly stat: Stat | undefined;
}

/**
 * Watches the way to a path: each folder and link that resolving it passes, up to the first name that is missing.
 * It says when the path may have come to name something else. What the path names is its owner's to watch.
 */
export class PathWatch {
  /** The name that the last step was renamed to within its folder, where the driver tells. */
  renamedTo: string | undefined;
  /** How many files have come to the path's own name, where the driver tells. */
  arrivals = 0;
  /** The path without its links, as last resolved. */
  realPath: string | undefined;
  readonly #drivers: DriverSet;
  readonly #path: () => string;
  readonly #hear: (hint: number) => void;
  #handles: Pick<Handle, "close">[] = [];
  #refusal: Refusal | undefined;
  #saidUnreadable = false;

  constructor(drivers: DriverSet, path: () => string, hear: (hint: number) => void) {
    this.#drivers = drivers;
    this.#path = path;
    // DEAD or UNLINKED of a folder or link on the way would be taken for that of the file at the end.
    this.#hear = (hint) => hear(Hint.NAME | (hint & (Hint.LEFT | Hint.LOST)));
  }

  /** Whether the kernel could not watch all of it. */
  get isPolled(): boolean {
    return this.#refusal !== undefined;
  }

  /**
   * Resolves the path afresh, and returns what it names. Each step is watched before it is trusted.
   * @throws if a step cannot be looked at. The path watch then polls until it can.
   */
  follow(): Stat | undefined {
    // Kept meanwhile, so that the kernel's watches on unchanged steps live on.
    const old = this.#handles;
    this.#handles = [];
    this.#refusal = undefined;
    try {
      const end = this.#walk();
      if (this.#refusal) this.#poll(end);
      if (this.#refusal === "denied" && !this.#saidUnreadable) {
        this.#saidUnreadable = true;
        this.#drivers.sayUnreadable(this.#path(), "a folder on the way to it may not be listed");
      }
      return end;
    } catch (error) {
      this.#poll(undefined);
      throw error;
    } finally {
      for (const handle of old) handle.close();
    }
  }

  close(): void {
    for (const handle of this.#handles.splice(0)) handle.close();
  }

  #walk(): Stat | undefined {
    const ahead = this.#path().split("/").reverse();
    let here = stepAt("/");
    let isOwnName = true;
    for (let links = 0; ahead.length > 0; ) {
      if (!here.stat || kindOf(here.stat) !== "directory") return undefined;
      const name = ahead.pop() as string;
      if (name === "..") here = stepAt(splitPath(here.path)[0]);
      if (name === ".." || name === "." || name === "") continue;
      const next = stepAt(childPath(here.path, name));
      const isLast = ahead.length === 0;
      this.#watch(here, name, next, isLast, isLast && isOwnName);
      // If `here` was replaced before `next` was watched, `next` lies in the new folder, whose move nobody would hear.
      if (!this.#refusal && hasChanged(here)) this.#hear(Hint.NAME);
      if (isLast) isOwnName = false;
      if (!next.stat) this.#watchRemoval(here);
      if (!next.stat || kindOf(next.stat) !== "symlink") {
        here = next;
        continue;
      }
      const target = readLink(next.path);
      if (target === undefined || ++links > MOST_LINKS) return undefined;
      ahead.push(...target.split("/").reverse());
      if (target.startsWith("/")) here = stepAt("/");
    }
    if (here.stat && kindOf(here.stat) === "directory") this.#watchRemoval(here);
    this.realPath = here.path;
    return here.stat;
  }

  #watch(folder: Step, name: string, step: Step, isLast: boolean, isOwnName: boolean): void {
    const kind = step.stat && kindOf(step.stat);
    // The last file's own watch hears it leave. Its folder's only adds the new name, where the driver has names.
    const isOptional = isLast && kind === "file";
    if (isOptional && !this.#drivers.hasNames) return;
    // A watch on the folder itself fires only when it moves. One on its parent would fire for every sibling too.
    let refusal = step.stat && kind === "directory" ? this.#watchPlace(step.path, step.stat) : "denied";
    if (refusal === "denied") {
      const hear = (hint: number, child?: string): void => {
        if (isOwnName && child === name && hint & (Hint.CREATED | Hint.ARRIVED)) this.arrivals++;
        if (child !== undefined && child !== name) this.renamedTo = child;
        else if (hint !== Hint.LISTING || hasChanged(step)) this.#hear(hint);
      };
      refusal = this.#listen(folder, "entry", hear, name);
      if (hasChanged(step)) this.#hear(Hint.NAME);
    }
    if (!isOptional) this.#refusal ??= refusal;
  }

  /** Thousands of paths may lead through one folder, and share its watch. */
  #watchPlace(path: string, stat: Stat): Refusal | undefined {
    const { steps } = this.#drivers;
    const known = SharedStep.find(path, stat, steps);
    const step = known ?? new SharedStep(path, stat, steps);
    this.#handles.push(step.join(this.#hear));
    // A watch from before the stat has missed nothing since.
    if (known) return undefined;
    const result = this.#drivers.listen(step, "place");
    if (typeof result === "object") step.start(result);
    if (result !== "polled" && hasChanged({ path, stat })) step.hear(Hint.NAME);
    return typeof result === "string" ? result : undefined;
  }

  /**
   * While anybody is in a folder, or has one of its deleted files open, inotify tells only its parent that it was
   * removed. That concerns the last folder on the way alone: the others have to lose the next step first.
   */
  #watchRemoval(folder: Step): void {
    if (!this.#drivers.hasNames || folder.path === "/") return;
    const [parent, name] = splitPath(folder.path);
    const hear = (_hint: number, child?: string): void => {
      if (child === name) this.#hear(Hint.NAME);
    };
    const refusal = this.#listen(stepAt(parent), "removal", hear, name);
    // A parent that may only be passed through, as /home often is, is no reason to poll.
    if (refusal !== "denied") this.#refusal ??= refusal;
    if (hasChanged(folder)) this.#hear(Hint.NAME);
  }

  #listen(step: Step, interest: Interest, hear: WatchTarget["hear"], only?: string): Refusal | undefined {
    const target: WatchTarget = { path: () => step.path, stat: () => step.stat, follows: () => false, hear };
    const result = this.#drivers.listen(target, interest, only);
    if (typeof result === "object") this.#handles.push(result);
    if (result !== "polled" && hasChanged(step)) this.#hear(Hint.NAME);
    return typeof result === "string" ? result : undefined;
  }

  #poll(end: Stat | undefined): void {
    const target: WatchTarget = { path: this.#path, stat: () => end, follows: () => true, hear: this.#hear };
    this.#handles.push(this.#drivers.poll(target, "place", this.#refusal));
  }
}

function stepAt(path: string): Step {
  return { path, stat: files().stat(path, false) };
}

function hasChanged({ path, stat }: Step): boolean {
  try {
    const now = files().stat(path, false);
    if (!stat) return now !== undefined;
    // A new link often gets the inode number of the one that it replaces.
    if (kindOf(stat) === "symlink") return !sameState(stat, now);
    return !sameFile(stat, now);
  } catch {
    return true;
  }
}
