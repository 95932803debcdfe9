import { existsSync, readFileSync } from "../../sys/fs";
import { codeOf, describe, Failure, Status, unlessRefused, usageError } from "../failure";
import { quoted } from "../text";

/** The command after `--`. */
export class Program {
  /** Quoted, for messages. */
  readonly name: string;
  /** By the wall clock. */
  lastRun = { startedAt: 0, endedAt: 0 };
  readonly #argv: string[];
  readonly env: Record<string, string | undefined> = startingEnvironment();
  /** Kept as a path: this process stays in its folder even after that has been deleted and made anew. */
  readonly #folder = process.cwd();

  /** @throws if it could not be run, so that a typing mistake shows before the first change. */
  constructor(argv: readonly string[]) {
    const [name] = argv;
    if (!name) throw usageError("Name a command after --.");
    this.#argv = [...argv];
    this.name = quoted(name);
    if (Bun.which(name)) return;
    if (name.includes("/") && existsSync(name)) throw new Failure(`${this.name} is not executable.`, Status.cannotRun);
    const hint = /[\s=]/.test(name) ? " It runs without a shell: use -- sh -c '...' for one." : "";
    throw new Failure(`The command ${this.name} was not found.${hint}`, Status.notFound);
  }

  /**
   * With `detached`, it leads a process group of its own.
   * @throws a `Failure` with the status that a shell would give.
   */
  spawn(detached: boolean, stdin: "inherit" | "pipe"): Bun.Subprocess {
    const cwd = this.#folder;
    try {
      const run = { startedAt: Date.now(), endedAt: Number.POSITIVE_INFINITY };
      const child = Bun.spawn(this.#argv, { cwd, detached, env: this.env, stdio: [stdin, "inherit", "inherit"] });
      this.lastRun = run;
      void child.exited.then(() => (run.endedAt = Date.now()));
      return child;
    } catch (error) {
      const cause = existsSync(cwd) ? describe(error) : `the working folder ${quoted(cwd)} does not exist.`;
      const status = codeOf(error) === "ENOENT" ? Status.notFound : Status.cannotRun;
      throw new Failure(`Cannot run ${this.name}: ${cause}`, status);
    }
  }

  describeEnd({ signalCode, exitCode }: Bun.Subprocess): string {
    return signalCode ? `${this.name} was ended by ${signalCode}.` : `${this.name} exited with ${exitCode}.`;
  }
}

/**
 * Bun adds the folder's .env files to `process.env`. Handed on, their old values would override the very edit that
 * the run is for. Only Linux tells what was there before.
 */
function startingEnvironment(): Record<string, string | undefined> {
  const entries = unlessRefused(() => readFileSync("/proc/self/environ", "utf8"))?.split("\0");
  const names = new Set(entries?.map((entry) => entry.split("=", 1)[0]));
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !entries || names.has(name)));
}
