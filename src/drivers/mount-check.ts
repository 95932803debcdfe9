import { inMicrotask } from "../loop/clock";
import { targetOf } from "../sys/disk/files";
import { splitPath } from "../sys/disk/names";
import { keyOf, sameFile } from "../sys/disk/stat";
import { systemNow } from "../sys/time";
import { Hint, type KernelHandle } from "./driver";
import { nextTurn, SLICE_MS } from "./rounds";

/**
 * A kernel watch stays with its inode, and hears nothing when a mount hides that or a bind mount of it goes. So after
 * each change of the mount table, every watched path is checked, and one that names another inode counts as replaced.
 */
export class MountCheck {
  readonly #handles: ReadonlySet<KernelHandle>;
  /** The mount points for the next pass. Undefined if none is due. */
  #due: Set<string> | undefined;
  #isRunning = false;

  constructor(handles: ReadonlySet<KernelHandle>) {
    this.#handles = handles;
  }

  request(points: readonly string[]): void {
    this.#due ??= new Set();
    for (const point of points) this.#due.add(point);
    if (this.#isRunning) return;
    this.#isRunning = true;
    inMicrotask(() => void this.#run());
  }

  async #run(): Promise<void> {
    for (let points = this.#due; points; points = this.#due) {
      this.#due = undefined;
      const names = namesByFolder(points);
      let sliceEnd = systemNow() + SLICE_MS;
      for (const handle of [...this.#handles]) {
        if (this.#handles.has(handle)) check(handle, names);
        if (systemNow() < sliceEnd) continue;
        await nextTurn();
        sliceEnd = systemNow() + SLICE_MS;
      }
    }
    this.#isRunning = false;
  }
}

function check({ target, interest, reach }: KernelHandle, names: ReadonlyMap<string, readonly string[]>): void {
  const known = target.stat();
  if (!known) return;
  if (!sameFile(known, targetOf(target.path(), target.follows()))) return void target.hear(Hint.NAME);
  // Its children have no handles of their own to be checked by.
  if (reach !== "named" || interest !== "children") return;
  for (const name of names.get(keyOf(known)) ?? []) target.hear(Hint.NAME, name);
}

/** By inode, since a watched folder may be spelled through links. */
function namesByFolder(points: ReadonlySet<string>): Map<string, string[]> {
  const names = new Map<string, string[]>();
  for (const [folder, name] of points.values().map(splitPath)) {
    const stat = name === "" ? undefined : targetOf(folder);
    if (stat) names.set(keyOf(stat), [...(names.get(keyOf(stat)) ?? []), name]);
  }
  return names;
}
