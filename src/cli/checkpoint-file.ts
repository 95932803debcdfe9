import * as fs from "node:fs";
import { dirname } from "node:path";
import type { Checkpoint } from "../index";
import { codeOf, describe, Failure } from "./failure";
import { STDOUT } from "./output";
import { quoted } from "./text";

const FORMAT = "bun-kqueue-tail";
const VERSION = 1;
/** Each save waits for the disk, so a busy log is not saved after every batch. */
const SAVE_INTERVAL_MS = 200;

/** The file behind `--checkpoint`: a checkpoint for each log, by absolute path. `docs/cli.md` has the format. */
export class CheckpointFile {
  /** Rejects when a save in the background fails. */
  readonly failed: Promise<never>;
  readonly #fail: (error: unknown) => void;
  readonly #name: string;
  /** Without links, so that a save replaces the file and not a link to it. */
  readonly #path: string;
  readonly #logs: Map<string, Checkpoint>;
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** @throws if the file is there and cannot be used. */
  constructor(path: string) {
    ({ promise: this.failed, reject: this.#fail } = Promise.withResolvers<never>());
    this.#name = quoted(path);
    let text: string | undefined;
    try {
      if (fs.statSync(path).isFile()) text = fs.readFileSync(path, "utf8");
      else throw new Error("it is not a regular file.");
    } catch (error) {
      if (codeOf(error) !== "ENOENT")
        throw new Failure(`Cannot read the checkpoint file ${this.#name}: ${describe(error)}`);
    }
    this.#path = text === undefined ? path : fs.realpathSync(path);
    this.#logs = text === undefined ? new Map() : this.#parse(text);
  }

  get(log: string): Checkpoint | undefined {
    return this.#logs.get(log);
  }

  /** Only for a place up to which all has been written out. It is saved soon. */
  set(log: string, checkpoint: Checkpoint): void {
    this.#logs.set(log, checkpoint);
    this.#timer ??= setTimeout(() => Promise.try(() => this.save()).catch(this.#fail), SAVE_INTERVAL_MS);
  }

  /** Saves what has been set since the last save. */
  save(): void {
    if (!this.#timer) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const stored = { format: FORMAT, version: VERSION, logs: Object.fromEntries(this.#logs) };
    try {
      // Or a power cut could keep the checkpoint and lose the lines before it.
      if (fs.fstatSync(STDOUT).isFile()) fs.fsyncSync(STDOUT);
      replace(this.#path, `${JSON.stringify(stored, null, 2)}\n`);
    } catch (error) {
      throw new Failure(`Cannot save the checkpoint file ${this.#name}: ${describe(error)}`);
    }
  }

  /** Names this file in what `tail` threw about one of its entries. Other errors pass through. */
  explain(error: unknown, log: string): unknown {
    if (codeOf(error) === "ERR_CHECKPOINT_VERSION") return this.#newer();
    return codeOf(error) === "ERR_CHECKPOINT_DAMAGED" ? this.#damagedEntry(log) : error;
  }

  #parse(text: string): Map<string, Checkpoint> {
    let stored: unknown;
    try {
      stored = JSON.parse(text);
    } catch {
      throw this.#damaged(text === "" ? "it is empty" : "it is not JSON");
    }
    if (!isRecord(stored) || stored["format"] !== FORMAT) throw this.#damaged(`its format is not '${FORMAT}'`);
    const { version, logs } = stored;
    if (Number.isInteger(version) && (version as number) > VERSION) throw this.#newer();
    if (version !== VERSION) throw this.#damaged("its version is missing or invalid");
    if (!isRecord(logs)) throw this.#damaged("its list of logs is missing or invalid");
    // `tail` checks the rest, but would take "end" or { lines: 1 } for a place to start.
    for (const [log, entry] of Object.entries(logs)) {
      if (!isRecord(entry) || !("version" in entry)) throw this.#damagedEntry(log);
    }
    return new Map(Object.entries(logs as Record<string, Checkpoint>));
  }

  #newer(): Failure {
    return new Failure(`The checkpoint file ${this.#name} is from a newer bun-kqueue. Upgrade to read it.`);
  }

  #damagedEntry(log: string): Failure {
    return this.#damaged(`its entry for ${quoted(log)} is invalid`);
  }

  #damaged(how: string): Failure {
    return new Failure(`The checkpoint file ${this.#name} is damaged: ${how}. Move it away to start afresh.`);
  }
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A crash leaves the old file or the new one, whole. */
function replace(path: string, text: string): void {
  const mode = fs.statSync(path, { throwIfNoEntry: false })?.mode;
  // Unguessable and exclusive, so that a link planted in a shared folder cannot redirect the write.
  const temporary = `${dirname(path)}/.bun-kqueue-${crypto.randomUUID()}.tmp`;
  const fd = fs.openSync(temporary, "wx");
  try {
    if (mode !== undefined) fs.fchmodSync(fd, mode & 0o777);
    fs.writeFileSync(fd, text);
    fs.fsyncSync(fd);
    fs.renameSync(temporary, path);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  } finally {
    fs.closeSync(fd);
  }
}
