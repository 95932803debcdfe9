import { describe, expect, onTestFinished } from "bun:test";
import { dirname, join } from "node:path";
import { tail, tailAll } from "../../src/index";
import { KERNEL_BACKENDS } from "../drivers/backends";
import { kept, next, PATIENCE } from "../support/events";
import { coarsenTimes } from "../support/looks";
import { sh } from "../support/processes";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { onLinux, simulated } from "../support/system";
import { until } from "../support/until";

export const BACKENDS = simulated ? KERNEL_BACKENDS : [...KERNEL_BACKENDS, "poll"];

/** `define` gets a function that makes a `Log` on one backend, and that backend's name. */
export function onEveryBackend(define) {
  for (const backend of BACKENDS) describe(backend, () => define((setUp) => new Log(backend, setUp), backend));
}

/** The lines that `seq from to` prints. */
export const seq = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => String(from + i));

/** A checkpoint as it comes back from storage. */
export const stored = (checkpoint) => JSON.parse(JSON.stringify(checkpoint));

/** Longer than any test takes. */
export const FOR_EVER = 600_000;

/** The shell's own test saves a process for each try, but elsewhere it may compare whole seconds. */
const HAS_TICKED = onLinux ? "[ .now -nt .then ]" : '[ -n "$(find .now -newer .then)" ]';

/** A shell function that returns once the clock that stamps files has moved on. */
export let TICK = `tick() { : > .then; until : > .now; ${HAS_TICKED}; do :; done; rm .then .now; }`;

/** Has file times move in steps of 4 ms for the rest of the test, and `tick` wait for the next step. */
export function useCoarseTimes() {
  const fine = TICK;
  coarsenTimes(4);
  TICK = fine.replace("tick() {", "tick() { sleep 0.008;");
  onTestFinished(() => {
    TICK = fine;
  });
}

const FUNCTIONS = `
  # Moves f.N to f.N+1, compressed or not, as logrotate does.
  shift_up() {
    n=1; while [ -e f.$n ] || [ -e f.$n.gz ]; do n=$((n + 1)); done
    while [ $n -gt 1 ]; do
      if [ -e f.$((n - 1)) ]; then mv f.$((n - 1)) f.$n; else mv f.$((n - 1)).gz f.$n.gz; fi
      n=$((n - 1))
    done
  }
  rotate() { shift_up; mv f f.1; : > f; }
  copytruncate() { shift_up; cp f f.1; : > f; }
`;

/** A folder with a log called `f` in it, which a shell writes. */
export class Log {
  constructor(backend, setUp = ": > f", folder = scratch()) {
    this.folder = folder;
    this.path = join(folder, "f");
    this.options = { backend, pollInterval: 2 };
    this.sh(setUp);
  }

  sh(commands) {
    sh(this.folder, `${FUNCTIONS}\n${TICK}\n${commands}`);
  }

  /** Appends any bytes, as one write. */
  append(bytes) {
    expect(runSync(["sh", "-c", "cat >> f"], { cwd: this.folder, input: bytes }).success).toBe(true);
  }

  follow(options = {}, name = "f") {
    return new Reader(join(this.folder, name), { ...this.options, ...options });
  }
}

/** A `tailAll` as if it were a `tail`. It leaves out the line "other", which is all that other logs hold. */
function textsOf(source) {
  const close = () => source.close();
  const next = async () => {
    const { done, value } = await source.next();
    return value?.text === "other" ? next() : { done, value: value?.text };
  };
  return { next, close, [Symbol.dispose]: close, checkpoint: () => source.checkpoint() };
}

/** A `tail` that is pulled only when the test says so. */
export class Reader {
  notices = [];
  #pending;

  /** With `pattern`, which is relative to the log's folder, it is a `tailAll`. */
  constructor(path, { pattern, ...options }) {
    const all = { onNotice: (notice) => this.notices.push(notice), ...options };
    this.source = kept(pattern ? textsOf(tailAll(join(dirname(path), pattern), all)) : tail(path, all));
  }

  get codes() {
    return this.notices.map(({ code }) => code);
  }

  /** Asks for the next line without waiting for it. */
  ask() {
    this.#pending ??= next(this.source);
    this.#pending.catch(() => {});
    return this.#pending;
  }

  /** Expects these lines next. It stops at the first that differs, since the rest may never come. */
  async reads(lines) {
    const got = [];
    const timer = setTimeout(() => this.source.close(), PATIENCE);
    try {
      while (got.length < lines.length && got.at(-1) === lines[got.length - 1]) {
        got.push(await this.ask().catch((error) => error));
        this.#pending = undefined;
      }
    } finally {
      clearTimeout(timer);
    }
    const near = (all) => ({ index: got.length, lines: all.slice(Math.max(0, got.length - 3), got.length) });
    expect(near(got), this.notices.map(({ message }) => message).join("\n")).toEqual(near(lines));
  }

  /** Expects these lines and no more, which it shows by a line that is written after them. */
  async readsOnly(lines, log, name = "f") {
    await this.reads(lines);
    log.sh(`echo the end >> ${name}`);
    await this.reads(["the end"]);
  }

  /** Waits until a notice has been given so many times. */
  async hears(code, times = 1) {
    const count = () => this.codes.filter((other) => other === code).length;
    await until(
      () => count() >= times,
      () => `${code} among [${this.codes}]`,
    );
  }

  /** Waits until the bytes that are in the file have been read, and have made no line. */
  async holdsBack() {
    const line = this.ask();
    // Enough turns for a hint on any backend. Too few would only make the test an easier one.
    for (let turn = 0; turn < 3; turn++) await Bun.sleep(2);
    expect(Bun.peek.status(line)).toBe("pending");
  }

  /** Closes it, and returns its checkpoint. */
  stop() {
    this.source.close();
    return stored(this.source.checkpoint());
  }
}
