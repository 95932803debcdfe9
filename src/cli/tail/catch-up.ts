import type { TailAllCheckpoint } from "../../index";
import { HOLD_MS } from "./cutter";
import { FinishLine } from "./finish-line";
import { COMPRESSED } from "./operands";
import type { Line } from "./printer";

/** A log can move on without a line to show for it, as into an empty file, so its place is polled. */
const LOOK_MS = 10;
/** After `--pid`, how long nothing must come from a log's rotated files. */
const QUIET_MS = 100;

/** What there is to know of the logs that are being copied. */
export interface Copying {
  readonly isClosed: boolean;
  /** Undefined for logs that are copied as bytes. */
  readonly lines: { encoding: string | undefined } | undefined;
  /** Whether something is held back that goes out by itself, after `HOLD_MS`. */
  readonly holdsBack: boolean;
  /** The place, at the next moment at which the logs are not ahead of the output. */
  whenWritten(): Promise<TailAllCheckpoint>;
  /** How many batches a log has given. */
  batchesOf(path: string): number;
}

/** Resolves once what some logs hold now has been written out. They catch up in this order. */
export async function catchUp(logs: Copying, paths: readonly string[]): Promise<void> {
  let checkpoint = await logs.whenWritten();
  for (const path of paths) {
    const goal = new Goal(path, logs, 0);
    while (!logs.isClosed && !goal.isReached(checkpoint)) {
      await Bun.sleep(LOOK_MS);
      checkpoint = await logs.whenWritten();
    }
  }
}

/** The same for all the logs, with late writes to their rotated files. Resolves with their unfinished last lines. */
export async function drain(logs: Copying): Promise<Map<string, Line>> {
  const goals = new Map<string, Goal>();
  // Counted in looks and not by the clock, so that a stall of this process does not pass for quiet.
  for (let lookedMs = LOOK_MS; !logs.isClosed; lookedMs += LOOK_MS) {
    const checkpoint = await logs.whenWritten();
    for (const path of [...Object.keys(checkpoint.logs), ...Object.keys(checkpoint.rotated)]) {
      if (goals.has(path)) continue;
      // Logs that keep appearing must not keep the command from ending.
      const goal = new Goal(path, logs, Math.max(0, QUIET_MS - lookedMs));
      goals.set(path, goal);
      // The first look draws its line.
      goal.isReached(checkpoint);
    }
    for (const goal of goals.values()) goal.countLook();
    if (lookedMs >= QUIET_MS && goals.values().every((goal) => goal.isReached(checkpoint))) break;
    await Bun.sleep(LOOK_MS);
  }
  return new Map([...goals].flatMap(([path, { rest }]) => (rest ? [[path, rest]] : [])));
}

/** One log's way to its finish line. */
class Goal {
  /** The unfinished line at which it stands. */
  rest: Line | undefined;
  readonly #path: string;
  readonly #logs: Copying;
  readonly #line: FinishLine;
  readonly #quietMs: number;
  #batches: number;
  #quietForMs = 0;
  #isPast = false;

  /** The file at the path says nothing of late writes to a rotated one, so nothing must come for `quietMs` either. */
  constructor(path: string, logs: Copying, quietMs: number) {
    this.#path = path;
    this.#logs = logs;
    this.#line = new FinishLine(path, logs.lines);
    this.#quietMs = quietMs;
    this.#batches = logs.batchesOf(path);
  }

  countLook(): void {
    const batches = this.#logs.batchesOf(this.#path);
    this.#quietForMs = batches === this.#batches ? this.#quietForMs + LOOK_MS : 0;
    this.#batches = batches;
  }

  isReached({ logs, rotated }: TailAllCheckpoint): boolean {
    this.rest = undefined;
    const place = logs[this.#path] ?? rotated[this.#path];
    if (this.#isPast || !place || ("done" in place && place.done)) return true;
    // The offset in a compressed file is into what it inflates to, so only `done` tells.
    if (COMPRESSED.test(this.#path)) return false;
    const standing = this.#line.standing(place);
    this.#isPast = standing.is === "past";
    if (standing.is === "at" && standing.rest) this.rest = { text: standing.rest, offset: place.offset };
    if (standing.is === "before" || standing.is === "past") return this.#isPast;
    // No size shows what is still held back of a file that has left its path.
    const mayHold = this.#logs.holdsBack && this.#quietMs > 0 && (standing.is === "gone" || place.earlier.length > 0);
    return this.#quietForMs >= this.#quietMs + (mayHold ? HOLD_MS : 0);
  }
}
