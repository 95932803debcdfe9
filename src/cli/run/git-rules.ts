import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { type Watcher, type WatchOptions, watch } from "../../index";
import { ancestorsOf, childPath, decodeName, fs, isWithin, splitPath, withoutLinks } from "../../sys/fs";
import { unlessRefused } from "../failure";
import { stateOf } from "./file-state";
import { Repository } from "./git";

const XDG_FOLDER = join(process.env["XDG_CONFIG_HOME"] || join(homedir(), ".config"), "git");
const USER_CONFIGS = [process.env["GIT_CONFIG_GLOBAL"] || join(homedir(), ".gitconfig"), join(XDG_FOLDER, "config")];

/** What git ignores, in whichever repository a path really lies, and when that changes. */
export class GitRules implements Disposable {
  readonly #onChange: () => void;
  /** By folder: the nearest at or above it. */
  readonly #folders = new Map<string, Repository | undefined>();
  readonly #followed = new Set<string>();
  readonly #ruleFiles: Watcher;
  #reload: Timer | undefined;

  /** `onChange` is called when earlier answers no longer hold, and never from within `ignores`. */
  constructor(backend: WatchOptions["backend"], onChange: () => void) {
    this.#onChange = onChange;
    this.#ruleFiles = watch(join(XDG_FOLDER, "ignore"), { allowMissing: true, backend, onNotice() {} });
    for (const file of USER_CONFIGS) this.#follow(file);
    void this.#hearRuleFiles();
  }

  ignores(spelled: string): boolean {
    const [folder, name] = [realFolderOf(spelled), splitPath(spelled)[1]];
    const path = childPath(folder, name);
    const tree = this.#enter(folder);
    const isNewRepository = name === ".git" && tree?.top !== folder;
    if (isNewRepository || (name === ".gitignore" && tree && this.#follow(path))) this.#reloadSoon();
    return tree?.ignores(path) ?? false;
  }

  ignoresAllIn(spelled: string): boolean {
    const folder = realFolderOf(childPath(spelled, ".git"));
    const tree = this.#enter(folder);
    // No watch lists these folders, so nothing else would find a .gitignore that comes later.
    for (const above of ancestorsOf(folder)) if (tree && isWithin(above, tree.top)) this.#follow(`${above}/.gitignore`);
    return tree?.ignoresAllIn(folder) ?? false;
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#reload);
    this.#ruleFiles.close();
    this.#forget();
  }

  #enter(folder: string): Repository | undefined {
    if (this.#folders.has(folder)) return this.#folders.get(folder);
    let tree: Repository | undefined;
    if (stateOf(`${folder}/.git`)) tree = new Repository(folder, (file) => this.#follow(file));
    else if (folder !== "/") tree = this.#enter(splitPath(folder)[0]);
    if (tree && stateOf(`${folder}/.gitignore`)) this.#follow(`${folder}/.gitignore`);
    this.#folders.set(folder, tree);
    return tree;
  }

  /** Call it before git reads the file. Returns false if it was followed already. */
  #follow(file: string): boolean {
    if (this.#followed.has(file)) return false;
    this.#followed.add(file);
    const before = stateOf(file)?.changedAt;
    // Another watcher may be in the middle of a listing, whose buffers all watchers share.
    queueMicrotask(() => {
      // What may not be read has no rules for git either.
      if (!this.#ruleFiles.closed) unlessRefused(() => this.#ruleFiles.add(file));
      if (stateOf(file)?.changedAt !== before) this.#reloadSoon();
    });
    return true;
  }

  async #hearRuleFiles(): Promise<void> {
    for await (const events of this.#ruleFiles.batches()) {
      const trees = events.map(({ path }) => this.#folders.values().find((tree) => tree?.indexFile === path));
      if (trees.some((tree) => tree?.isOutdatedByIndex() ?? true)) this.#reloadSoon();
    }
  }

  #reloadSoon(): void {
    this.#reload ??= setTimeout(() => {
      this.#reload = undefined;
      this.#forget();
      this.#onChange();
    });
  }

  #forget(): void {
    for (const tree of this.#folders.values()) tree?.[Symbol.dispose]();
    this.#folders.clear();
  }
}

/** The folder that holds a path, without links, or as it is spelled if it has gone. */
function realFolderOf(path: string): string {
  if (!path.isWellFormed()) return unlessRefused(() => withoutLinks(splitPath(path)[0])) ?? splitPath(path)[0];
  const real = unlessRefused(() => fs.realpathSync(dirname(path), "buffer"));
  return real ? decodeName(real, 0, real.length) : dirname(path);
}
