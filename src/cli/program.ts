import { existsSync, readFileSync } from "node:fs";
import { isatty } from "node:tty";
import { signals } from "../index";
import { codeOf, describe, Failure, Status, usageError } from "./failure";
import { flush, say } from "./output";
import { STOP_SIGNALS, type StopSignal } from "./stop";
import { quoted } from "./text";

/** `bun run` and `npx` pass a Ctrl-C on, so one press can arrive several times. */
const SAME_PRESS_MS = 1000;
/** A child's death of Ctrl-C, which is no failure to report, can be heard of before the Ctrl-C itself. */
const SIGNAL_LAG_MS = 50;

/** The command after `--`. */
export class Program {
  readonly #argv: string[];
  readonly #name: string;
  readonly #env = startingEnvironment();
  #child: Bun.Subprocess | undefined;
  #isInterrupted = false;

  /** @throws if it could not be run, so that a typing mistake shows before the first change. */
  constructor(argv: readonly string[]) {
    const [name] = argv;
    if (!name) throw usageError("Name a command after --.");
    this.#argv = [...argv];
    this.#name = quoted(name);
    if (Bun.which(name)) return;
    if (name.includes("/") && existsSync(name)) throw new Failure(`${this.#name} is not executable.`, Status.cannotRun);
    const hint = /\s/.test(name) ? " It runs without a shell: use -- sh -c '...' for one." : "";
    throw new Failure(`The command ${this.#name} was not found.${hint}`, Status.notFound);
  }

  /** Resolves with the status, as a shell gives it, and says so if that is a failure. */
  async run(): Promise<number> {
    await flush();
    if (this.#isInterrupted) return Status.ok;
    try {
      this.#child = Bun.spawn(this.#argv, { env: this.#env, stdio: ["inherit", "inherit", "inherit"] });
    } catch (error) {
      say(`Cannot run ${this.#name}: ${describe(error)}`);
      return codeOf(error) === "ENOENT" ? Status.notFound : Status.cannotRun;
    }
    const status = await this.#child.exited;
    const { signalCode } = this.#child;
    this.#child = undefined;
    if (status !== 0) await Bun.sleep(SIGNAL_LAG_MS);
    if (status !== 0 && !this.#isInterrupted) {
      say(signalCode ? `${this.#name} was ended by ${signalCode}.` : `${this.#name} exited with ${status}.`);
    }
    return status;
  }

  /** Asks the run that is under way to end, and kills it at a second signal. */
  async interrupt(signal: StopSignal): Promise<void> {
    this.#isInterrupted = true;
    // A terminal has sent Ctrl-C to the child too, and many programs skip their clean-up at a second one.
    if (signal !== "SIGINT" || ![0, 1, 2].some(isatty)) this.#child?.kill(signal);
    await Bun.sleep(SAME_PRESS_MS);
    const child = this.#child;
    if (!child) return;
    using again = signals(STOP_SIGNALS);
    say(`Waiting for ${this.#name} to end. Press Ctrl-C again to kill it.`);
    void child.exited.then(() => again.close());
    if (!(await again.next()).done) child.kill("SIGKILL");
  }
}

/**
 * Bun adds the folder's .env files to `process.env`. Handed on, their old values would override the very edit that
 * the run is for. Only Linux tells what was there before.
 */
function startingEnvironment(): Record<string, string | undefined> {
  try {
    const entries = readFileSync("/proc/self/environ", "utf8").split("\0");
    const names = new Set(entries.map((entry) => entry.split("=", 1)[0]));
    return Object.fromEntries(Object.entries(process.env).filter(([name]) => names.has(name)));
  } catch {
    return process.env;
  }
}
