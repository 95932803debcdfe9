import { EV_ADD, EVFILT_READ, KQueue, pathBytes } from "../../index";
import { ancestorsOf, childPath, closeSync, decodeName, pathFrom, readSync, writeAll } from "../../sys/fs";
import { unlessRefused } from "../failure";

/** A git that is silent for this long is given up, as it may be reading a FIFO. */
const PATIENCE_MS = 30_000;

/**
 * The folder comes in octal, as an argument cannot hold a name that is not UTF-8. A hook's variables would name another
 * repository, and a repository's own monitor is a program of its choice.
 */
const GIT = `cd "$(printf "$0/.")" || exit; unset GIT_DIR GIT_WORK_TREE GIT_INDEX_FILE
GIT_FLUSH=1 exec git -c core.fsmonitor= "$@" <&3 >&3`;

/** A git process that is talked to without leaving the call, since `watch` needs its `ignore` answered at once. */
class Git implements Disposable {
  readonly #socket: number;
  readonly #queue = new KQueue();
  readonly #buffer = Buffer.allocUnsafe(65536);

  constructor(folder: string, args: readonly string[]) {
    const octal = Array.from(pathBytes(folder), (byte) => `\\${byte.toString(8)}`).join("");
    const stdio = ["ignore", "ignore", "ignore", "socket-fd"] as const;
    const child = Bun.spawn(["/bin/sh", "-c", GIT, octal, ...args], { cwd: "/", detached: true, stdio: [...stdio] });
    this.#socket = child.stdio[3] as number;
    this.#queue.set({ ident: this.#socket, filter: EVFILT_READ, flags: EV_ADD });
  }

  /** Sends bytes, and reads so many fields that end in a zero byte, or all. Bytes are Latin-1 both ways. */
  ask(question: string, fields = Number.POSITIVE_INFINITY): string[] {
    writeAll(this.#socket, Buffer.from(question, "latin1"));
    const answer = [""];
    while (answer.length <= fields && this.#queue.kevent([], 1, PATIENCE_MS).length > 0) {
      const length = readSync(this.#socket, this.#buffer);
      if (length === 0) break;
      answer.push(...(answer.pop() + this.#buffer.toString("latin1", 0, length)).split("\0"));
    }
    return answer;
  }

  [Symbol.dispose](): void {
    this.#queue.close();
    closeSync(this.#socket);
  }
}

/** What git ignores in one working tree, by the rules as they were when it was first asked. Without git, nothing. */
export class Repository implements Disposable {
  readonly top: string;
  /** Empty if git is missing, or refuses the repository. */
  readonly indexFile: string;
  /** Files, and the folders that lead to them. Rules do not apply to these, which spares git most questions. */
  readonly #tracked = new Set<string>();
  readonly #trackedDespiteRules: string[];
  #checker: Git | undefined;

  /** `follow` is told of the files that bear on the answers, other than .gitignore, before git reads them. */
  constructor(top: string, follow: (file: string) => void) {
    this.top = top;
    const own = (name: string): string => this.#askPath("rev-parse", "--git-path", name);
    this.indexFile = own("index");
    // A `git init` or `git clone` may be half done.
    const files = this.indexFile
      ? [this.indexFile, own("info/exclude"), own("config"), this.#askPath("config", "--path", "core.excludesFile")]
      : [`${top}/.git/HEAD`, `${top}/.git/objects/info`];
    for (const file of files) if (file) follow(file);
    this.#trackedDespiteRules = this.#listTrackedDespiteRules();
    for (const name of askGit(top, "ls-files", "-z")) {
      for (const path of [`/${name}`, ...ancestorsOf(`/${name}`)]) this.#tracked.add(path.slice(1));
    }
  }

  ignores(path: string): boolean {
    const name = this.#nameOf(path);
    return !this.#tracked.has(name) && this.#matches(name);
  }

  /** Whether a rule such as `dist/` or `dist/*` covers a folder. A `*` with exceptions for its sources does not. */
  ignoresAllIn(folder: string): boolean {
    if (folder === this.top) return false;
    const name = this.#nameOf(folder);
    const hasSources = (): boolean => askGit(folder, "ls-files", "-z").some((file) => /^[^.]/.test(file));
    return this.#matches(name) || (this.#matches(`${name}/`) && !hasSources());
  }

  /** Whether a new index gives other answers. Most do not, and editors have git write one all the time. */
  isOutdatedByIndex(): boolean {
    return !Bun.deepEquals(this.#listTrackedDespiteRules(), this.#trackedDespiteRules);
  }

  [Symbol.dispose](): void {
    this.#checker?.[Symbol.dispose]();
    this.#checker = undefined;
  }

  #askPath(...args: string[]): string {
    const line = Buffer.from(askGit(this.top, ...args)[0] ?? "", "latin1");
    const path = decodeName(line, 0, Math.max(0, line.length - 1));
    return path && !path.startsWith("/") ? childPath(this.top, path) : path;
  }

  #nameOf(path: string): string {
    return pathBytes(pathFrom(this.top, path)).toString("latin1");
  }

  #matches(name: string): boolean {
    if (!this.indexFile) return false;
    const answer = unlessRefused(() => {
      // With the index, each answer would take a pass over it. The `./` keeps a leading colon from being magic.
      this.#checker ??= new Git(this.top, ["check-ignore", "--no-index", "--stdin", "-z", "-v", "-n"]);
      return this.#checker.ask(`./${name}\0`, 4);
    });
    const [, , pattern, echo] = answer ?? [];
    if (echo !== undefined) return pattern !== "" && !pattern?.startsWith("!");
    // git ends at a path that it does not like, such as one whose folder has just become a link.
    this[Symbol.dispose]();
    return false;
  }

  #listTrackedDespiteRules(): string[] {
    return askGit(this.top, "ls-files", "-z", "--cached", "--ignored", "--exclude-standard");
  }
}

/** All that a git command prints, cut at its zero bytes. Empty if it fails. */
function askGit(folder: string, ...args: string[]): string[] {
  using git = unlessRefused(() => new Git(folder, args));
  return unlessRefused(() => git?.ask("")) ?? [];
}
