import type { FSWatcher } from "node:fs";
import { after, type Timeout } from "../../loop/clock";
import { nodeFs } from "../../sys/builtins";
import { ancestorsOf } from "../../sys/disk/names";
import type { WatchTarget } from "../driver";

// Bun rebuilds the process's one stream, which the application's own `fs.watch` shares, for each watcher that comes or
// goes. So there are few, and they outlast a moment in which no file is polled.
const MOST_TREES = 32;
const LINGER_MS = 30_000;

interface Tree {
  top: WatchTarget;
  watcher?: FSWatcher | undefined;
}

/**
 * Has a polled file looked at as soon as FSEvents names it, through Bun's recursive `fs.watch`. That drops events, and
 * misses writes through a descriptor that stays open. So nothing rests on it: the poll finds whatever it does not.
 */
export class FsEvents {
  /** By path: the watched folders that lie under no other. */
  readonly #trees = new Map<string, Tree>();
  readonly #lingerMs: number;
  #polledFiles = 0;
  /** Runs while it listens though no file is polled. */
  #linger: Timeout | undefined;

  constructor(lingerMs: number = LINGER_MS) {
    this.#lingerMs = lingerMs;
  }

  addFolder(folder: WatchTarget): void {
    const path = folder.path();
    const known = this.#trees.get(path);
    if (known) known.top = folder;
    if (known || this.#trees.size >= MOST_TREES || ancestorsOf(path).some((above) => this.#trees.has(above))) return;
    const tree = { top: folder };
    this.#trees.set(path, tree);
    if (this.#polledFiles > 0 || this.#linger) listen(path, tree);
  }

  deleteFolder(folder: WatchTarget): void {
    for (const [path, { top, watcher }] of this.#trees) {
      if (top !== folder) continue;
      watcher?.close();
      this.#trees.delete(path);
    }
  }

  /** It listens from when a file is polled until none has been for a while. */
  countPolled(change: 1 | -1): void {
    if (this.#polledFiles === 0 && !this.#linger) for (const [path, tree] of this.#trees) listen(path, tree);
    this.#polledFiles += change;
    this.#linger?.cancel();
    this.#linger = this.#polledFiles === 0 ? after(this.#lingerMs, () => this.stop()) : undefined;
  }

  stop(): void {
    this.#linger?.cancel();
    this.#linger = undefined;
    for (const { watcher } of this.#trees.values()) watcher?.close();
  }
}

/** A name that the watcher does not know, as in a folder that it ignores, costs no look at the disk. */
function listen(path: string, tree: Tree): void {
  const onEvent = (_type: string, name: string | null): void => {
    if (name) tree.top.hasten?.(name);
  };
  try {
    tree.watcher = nodeFs().watch(path, { recursive: true, persistent: false }, onEvent);
    tree.watcher.on("error", () => {});
  } catch {
    // The poll goes on alone.
  }
}
