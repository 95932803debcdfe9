import { basename, dirname, resolve } from "node:path";
import { fs, writeAll } from "../../sys/fs";
import { codeOf, describe, Failure } from "../failure";
import { STDOUT } from "../output";
import { quoted } from "../text";
import type { Scope } from "./operands";
import { type Places, pick } from "./start";

const FORMAT = "bun-kqueue-tail";
const VERSION = 1;
/** Each save waits for the disk, so a busy log is not saved after every batch. */
const SAVE_INTERVAL_MS = 200;

/** What the file holds besides its format and version. `docs/cli.md` describes it. */
interface Contents extends Places {
  /** The patterns that have been followed, made absolute. */
  readonly globs: readonly string[];
}

/** The file behind `--checkpoint`: a place for each log, by absolute path. */
export class CheckpointFile {
  /** Rejects when a save in the background fails. */
  readonly failed: Promise<never>;
  /** Without links, so that a save replaces the file and not a link to it. */
  readonly path: string;
  readonly #fail: (error: unknown) => void;
  readonly #name: string;
  /** As it was read. */
  readonly #stored: Contents;
  #unsaved: (() => Contents) | undefined;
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
    this.path = text === undefined ? resolve(path) : withoutLinks(path);
    this.#stored = this.#parse(text ?? JSON.stringify({ format: FORMAT, version: VERSION, logs: {} }));
  }

  /** The stored places of the logs that a run names, or undefined if no earlier run knew of any of them. */
  placesFor({ includes, globs }: Scope): Places | undefined {
    const { since, logs, rotated } = this.#stored;
    const places = { since, logs: pick(logs, includes), rotated: pick(rotated, includes) };
    const hasPlace = Object.keys({ ...places.logs, ...places.rotated }).length > 0;
    return hasPlace || globs.some((glob) => this.hasFollowed(glob)) ? places : undefined;
  }

  /** Whether an earlier run followed a pattern. */
  hasFollowed(glob: string): boolean {
    return this.#stored.globs.includes(glob);
  }

  /** Only for places up to which all has been written out. They are saved soon, with those of the other logs. */
  set(scope: Scope, places: () => Places): void {
    this.#unsaved = () => {
      const [stored, { since, logs, rotated }] = [this.#stored, places()];
      const isOther = (path: string): boolean => !scope.includes(path);
      return {
        logs: { ...pick(stored.logs, isOther), ...logs },
        rotated: { ...pick(stored.rotated, isOther), ...rotated },
        since,
        globs: [...new Set([...stored.globs, ...scope.globs])],
      };
    };
    this.#timer ??= setTimeout(() => Promise.try(() => this.save()).catch(this.#fail), SAVE_INTERVAL_MS);
  }

  /** Saves what has been set since the last save. */
  save(): void {
    if (!this.#unsaved) return;
    const stored = { format: FORMAT, version: VERSION, ...this.#unsaved() };
    clearTimeout(this.#timer);
    this.#timer = this.#unsaved = undefined;
    try {
      // Or a power cut could keep the checkpoint and lose the lines before it.
      if (fs.fstatSync(STDOUT).isFile()) fs.fsyncSync(STDOUT);
      replace(this.path, `${JSON.stringify(stored, null, 2)}\n`);
    } catch (error) {
      throw new Failure(`Cannot save the checkpoint file ${this.#name}: ${describe(error)}`);
    }
  }

  /** Names this file in what `tailAll` threw about one of its entries. Other errors pass through. */
  explain(error: unknown): unknown {
    if (codeOf(error) === "ERR_CHECKPOINT_VERSION") return this.#newer();
    if (codeOf(error) !== "ERR_CHECKPOINT_DAMAGED") return error;
    const { path } = error as NodeJS.ErrnoException;
    return path === undefined ? this.#damaged("its field 'since' is invalid") : this.#damagedEntry(path);
  }

  #parse(text: string): Contents {
    let stored: unknown;
    try {
      stored = JSON.parse(text);
    } catch {
      throw this.#damaged(text === "" ? "it is empty" : "it is not JSON");
    }
    if (!isRecord(stored) || stored["format"] !== FORMAT) throw this.#damaged(`its format is not '${FORMAT}'`);
    // The first release wrote only `logs`.
    const { version, logs, rotated = {}, since = String(Date.now()), globs = [] } = stored;
    if (Number.isInteger(version) && (version as number) > VERSION) throw this.#newer();
    if (version !== VERSION) throw this.#damaged("its version is missing or invalid");
    if (!isRecord(logs) || !isRecord(rotated)) throw this.#damaged("its list of logs is missing or invalid");
    if (!Array.isArray(globs)) throw this.#damaged("its list of patterns is invalid");
    // `tailAll` checks the rest, for the logs that a run names.
    for (const [log, entry] of [...Object.entries(logs), ...Object.entries(rotated)]) {
      if (!isRecord(entry) || !("version" in entry)) throw this.#damagedEntry(log);
    }
    return { logs, rotated, since, globs } as Contents;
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

/** Only its folder goes to Bun's `realpath`, which for a file may give another of its hard links. */
function withoutLinks(path: string): string {
  const own = resolve(fs.realpathSync.native(dirname(path)), basename(path));
  if (!fs.lstatSync(own).isSymbolicLink()) return own;
  const target = fs.readlinkSync(own);
  return withoutLinks(target.startsWith("/") ? target : `${dirname(own)}/${target}`);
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
    writeAll(fd, Buffer.from(text));
    fs.fsyncSync(fd);
    fs.renameSync(temporary, path);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  } finally {
    fs.closeSync(fd);
  }
}
