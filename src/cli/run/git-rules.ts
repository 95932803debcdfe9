import { homedir } from "node:os";
import { join } from "node:path";
import { type Watcher, type WatchOptions, watch } from "../../index";
import { ancestorsOf, childPath, decodeName, isWithin, splitPath } from "../../sys/disk/names";
import { unlessRefused } from "../failure";
import { stateOf } from "./file-state";
import { askGit, Repository } from "./git";
import { realFolder } from "./paths";

const XDG_FOLDER = join(process.env["XDG_CONFIG_HOME"] || join(homedir(), ".config"), "git");
const USER_CONFIGS = [process.env["GIT_CONFIG_GLOBAL"] || join(homedir(), ".gitconfig"), join(XDG_FOLDER, "config")];

/** A folder that has a `.git`, and its repository if git accepts it. */
interface WorkTree {
  readonly top: string;
  readonly repository?: Repository;
}

/** What git ignores, in whichever repository a path really lies, and when that changes. */
export class GitRules implements Disposable {
  readonly #onChange: () => void;
  /** By folder: the nearest at or above it. */
  readonly #folders = new Map<string, WorkTree | undefined>();
  readonly #byIndexFile = new Map<string, Repository>();
  readonly #followed = new Set<string>();
  readonly #ruleFiles: Watcher;
  #reload: Timer | undefined;

  /** `onChange` is called when earlier answers no longer hold, and never from within `ignores`. */
  constructor(backend: WatchOptions["backend"], onChange: () => void) {
    this.#onChange = onChange;
    this.#ruleFiles = watch(join(XDG_FOLDER, "ignore"), { allowMissing: true, backend, onNotice() {} });
    void this.#hearRuleFiles();
  }

  ignores(spelled: string): boolean {
    const [parent, name] = splitPath(spelled);
    const folder = realFolder(parent);
    const path = childPath(folder, name);
    const tree = this.#enter(folder);
    const isNewRepository = name === ".git" && tree?.top !== folder;
    if (isNewRepository || (name === ".gitignore" && tree && this.#follow(path))) this.#reloadSoon();
    return tree?.repository?.ignores(path) ?? false;
  }

  ignoresAllIn(spelled: string): boolean {
    const folder = realFolder(spelled);
    const tree = this.#enter(folder);
    // No watch lists these folders, so nothing else would find a .gitignore that comes later.
    for (const above of ancestorsOf(folder)) if (tree && isWithin(above, tree.top)) this.#follow(`${above}/.gitignore`);
    return tree?.repository?.ignoresAllIn(folder) ?? false;
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#reload);
    this.#ruleFiles.close();
    this.#forget();
  }

  #enter(folder: string): WorkTree | undefined {
    if (this.#folders.has(folder)) return this.#folders.get(folder);
    const isTop = stateOf(`${folder}/.git`) !== undefined;
    const tree = isTop ? this.#open(folder) : folder === "/" ? undefined : this.#enter(splitPath(folder)[0]);
    if (tree && stateOf(`${folder}/.gitignore`)) this.#follow(`${folder}/.gitignore`);
    this.#folders.set(folder, tree);
    return tree;
  }

  #open(top: string): WorkTree {
    const pathOf = (...args: string[]): string => {
      const line = Buffer.from(askGit(top, ...args)[0] ?? "", "latin1");
      const path = decodeName(line, 0, Math.max(0, line.length - 1));
      return path && !path.startsWith("/") ? childPath(top, path) : path;
    };
    const own = (name: string): string => pathOf("rev-parse", "--git-path", name);
    const index = own("index");
    if (!index) {
      // `git init` or `git clone` may be half done.
      for (const name of ["HEAD", "objects/info"]) this.#follow(`${top}/.git/${name}`);
      return { top };
    }
    const excludes = pathOf("config", "--path", "core.excludesFile");
    for (const file of [index, own("info/exclude"), own("config"), excludes, ...USER_CONFIGS])
      if (file) this.#follow(file);
    const repository = new Repository(top);
    this.#byIndexFile.set(index, repository);
    return { top, repository };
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
      if (events.some(({ path }) => this.#byIndexFile.get(path)?.isOutdatedByIndex() ?? true)) this.#reloadSoon();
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
    for (const tree of this.#folders.values()) tree?.repository?.[Symbol.dispose]();
    this.#folders.clear();
    this.#byIndexFile.clear();
  }
}
