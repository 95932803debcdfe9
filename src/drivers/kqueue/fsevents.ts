import type { FSWatcher } from "node:fs";
import { nodeFs } from "../../sys/builtins";
import { files } from "../../sys/disk/files";
import { childPath, splitPath } from "../../sys/disk/names";
import type { Inode, Stat } from "../../sys/disk/stat";

/** Bun rebuilds the process's one stream for each watcher that comes or goes. */
const MOST_TREES = 32;

export interface Hastened {
  path(): string;
  /** Has its probe look now, out of turn. */
  hasten(): void;
}

interface Tree {
  top: Hastened;
  watcher?: FSWatcher | undefined;
}

/**
 * Has a polled file looked at as soon as FSEvents names it, through Bun's recursive `fs.watch`. That drops events, and
 * misses writes through a descriptor that stays open. So nothing rests on it: the poll finds whatever it does not.
 */
export class FsEvents {
  /** By path: the watched folders that lie under no other. */
  readonly #trees = new Map<string, Tree>();
  /** By inode, since FSEvents spells a name as the disk does, and we may not. */
  readonly #polled = new Map<Inode, Hastened>();
  #isStarted = false;

  addFolder(folder: Hastened): void {
    const path = folder.path();
    const known = this.#trees.get(path);
    if (known) known.top = folder;
    if (known || this.#trees.size >= MOST_TREES || this.#isUnderTree(path)) return;
    const tree = { top: folder };
    this.#trees.set(path, tree);
    if (this.#isStarted) this.#listen(path, tree);
  }

  deleteFolder(folder: Hastened): void {
    for (const [path, { top, watcher }] of this.#trees) {
      if (top !== folder) continue;
      watcher?.close();
      this.#trees.delete(path);
    }
  }

  /** The first one starts the listening. */
  addPolled(ino: Inode, file: Hastened): void {
    this.#polled.set(ino, file);
    if (this.#isStarted) return;
    this.#isStarted = true;
    for (const [path, tree] of this.#trees) this.#listen(path, tree);
  }

  deletePolled(ino: Inode, file: Hastened): void {
    if (this.#polled.get(ino) === file) this.#polled.delete(ino);
  }

  #isUnderTree(path: string): boolean {
    const [parent] = splitPath(path);
    return parent !== path && (this.#trees.has(parent) || this.#isUnderTree(parent));
  }

  #listen(top: string, tree: Tree): void {
    const onEvent = (_type: string, name: string | null): void => {
      if (name) this.#hasten(childPath(top, name));
    };
    try {
      tree.watcher = nodeFs().watch(top, { recursive: true, persistent: false }, onEvent);
      tree.watcher.on("error", () => {});
    } catch {
      // The poll goes on alone.
    }
  }

  #hasten(path: string): void {
    let stat: Stat | undefined;
    try {
      stat = files().stat(path, false);
    } catch {
      // Its probe meets the same error in its turn.
    }
    if (stat) this.#polled.get(stat.ino)?.hasten();
  }
}
