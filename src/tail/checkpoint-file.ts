import { isRecord, wrongValue } from "../args/checks";
import { absolutePath } from "../args/paths";
import { nodeFs } from "../sys/builtins";
import { writeAll } from "../sys/descriptors";
import { files, targetOf } from "../sys/disk/files";
import { childPath, fsPath, splitPath } from "../sys/disk/names";
import { withoutLinks } from "../sys/disk/portable-files";
import { kindOf, type Stat, sameFile } from "../sys/disk/stat";
import { quote } from "../sys/errors";
import { type Checkpoint, fromCheckpoint } from "./checkpoint";
import { digest } from "./file/fingerprint";

const FORMAT = "bun-kqueue-tail";
const VERSION = 1;

/** What the file holds besides its format and version. `docs/tail.md` describes it. */
export interface Contents {
  readonly logs: Readonly<Record<string, Checkpoint>>;
  readonly rotated: Readonly<Record<string, Checkpoint & { readonly done: boolean }>>;
  readonly since?: string | undefined;
  readonly globs: readonly string[];
}

/** The file behind `checkpointFile`: a place for each log, by absolute path. */
export class CheckpointFile {
  /** As last read or saved. */
  contents: Contents = { logs: {}, rotated: {}, globs: [] };
  /** Without links, so that a save replaces the file and not a link to it. */
  readonly #path: string;
  readonly #name: string;
  /** What the paths of its temporary files begin with. */
  readonly #temporary: string;
  #stat: Stat | undefined;
  #savedText: string | undefined;

  /** @throws if the file is there and cannot be used, or has the path of one of `logs`. */
  constructor(given: string | URL, logs: readonly string[]) {
    const path = absolutePath(given, "checkpointFile");
    this.#name = quote(String(given));
    this.#path = this.#attempt("read", () => withoutLinks(path));
    const isLog = logs.includes(path) || logs.includes(this.#path);
    if (isLog) throw wrongValue(`${this.#name} cannot be both a log and the checkpoint file.`);
    const [folder, name] = splitPath(this.#path);
    this.#temporary = childPath(folder, `.bun-kqueue-${digest(name)}-`);
    const text = this.#attempt("read", () => this.#read());
    if (text !== undefined) this.contents = this.#parse(text);
    removeLeftovers(...splitPath(this.#temporary));
  }

  /** Whether it is this file, under whatever name. A temporary one is gone before anything else runs on this thread. */
  is({ stat }: { stat: Stat }): boolean {
    return sameFile(stat, this.#stat);
  }

  placeOf(log: string): Checkpoint | undefined {
    return this.contents.logs[log] ?? this.contents.rotated[log];
  }

  /** Keeps the places of the other logs. */
  savePlace(log: string, place: Checkpoint): void {
    const { [log]: _, ...rotated } = this.contents.rotated;
    this.save({ ...this.contents, logs: { ...this.contents.logs, [log]: place }, rotated });
  }

  /** A crash leaves the old file or the new one, whole. The first call always writes. */
  save(contents: Contents): void {
    const text = `${JSON.stringify({ format: FORMAT, version: VERSION, ...contents }, null, 2)}\n`;
    if (text !== this.#savedText) this.#attempt("save", () => this.#replace(text));
    this.#savedText = text;
    this.contents = contents;
  }

  #read(): string | undefined {
    this.#stat = files().stat(this.#path, true);
    if (!this.#stat) return undefined;
    if (kindOf(this.#stat) === "file") return nodeFs().readFileSync(fsPath(this.#path), "utf8");
    const code = kindOf(this.#stat) === "directory" ? "EISDIR" : "EINVAL";
    throw Object.assign(new Error("it is not a regular file."), { code });
  }

  #replace(text: string): void {
    const fs = nodeFs();
    const mode = targetOf(this.#path)?.mode;
    // Unguessable and exclusive, so that a link planted in a shared folder cannot redirect the write.
    const temporary = fsPath(`${this.#temporary}${crypto.randomUUID()}.tmp`);
    const fd = fs.openSync(temporary, "wx", mode === undefined ? 0o666 : 0o600);
    try {
      if (mode !== undefined) fs.fchmodSync(fd, mode & 0o777);
      writeAll(fd, Buffer.from(text));
      fs.fsyncSync(fd);
      fs.renameSync(temporary, fsPath(this.#path));
      this.#stat = files().fstat(fd);
    } catch (error) {
      fs.rmSync(temporary, { force: true });
      throw error;
    } finally {
      fs.closeSync(fd);
    }
  }

  #parse(text: string): Contents {
    let stored: unknown;
    try {
      stored = JSON.parse(text);
    } catch {
      throw this.#refusal(text === "" ? "it is empty" : "it is not JSON");
    }
    if (!isRecord(stored) || stored["format"] !== FORMAT) throw this.#refusal(`its format is not '${FORMAT}'`);
    // The first release wrote only `logs`.
    const { version, logs, rotated = {}, since, globs = [] } = stored;
    if (Number.isInteger(version) && (version as number) > VERSION) throw this.#refusal();
    if (version !== VERSION) throw this.#refusal("its version is missing or invalid");
    if (!isRecord(logs) || !isRecord(rotated)) throw this.#refusal("its list of logs is missing or invalid");
    if (!Array.isArray(globs)) throw this.#refusal("its list of patterns is invalid");
    const isTime = typeof since === "string" && Number.isFinite(Number(since));
    if (since !== undefined && !isTime) throw this.#refusal("its field 'since' is invalid");
    for (const [log, entry] of Object.entries(logs)) this.#checkEntry(log, entry, false);
    for (const [log, entry] of Object.entries(rotated)) this.#checkEntry(log, entry, true);
    return { logs, rotated, since, globs } as Contents;
  }

  #checkEntry(log: string, entry: unknown, isRotated: boolean): void {
    try {
      if (isRecord(entry) && fromCheckpoint(entry) && (!isRotated || typeof entry["done"] === "boolean")) return;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ERR_CHECKPOINT_VERSION") throw this.#refusal();
    }
    throw this.#refusal(`its entry for ${quote(log)} is invalid`);
  }

  #attempt<T>(verb: "read" | "save", work: () => T): T {
    try {
      return work();
    } catch (cause) {
      const { message, code, errno, syscall } = cause as NodeJS.ErrnoException;
      const error = new Error(`Cannot ${verb} the checkpoint file ${this.#name}: ${message}`, { cause });
      throw Object.assign(error, { code, errno, syscall, path: this.#path });
    }
  }

  /** Without `damage`, it is from a newer release. */
  #refusal(damage?: string): Error {
    const why = damage
      ? `damaged: ${damage}. Move it away to start afresh`
      : "from a newer bun-kqueue. Upgrade to read it";
    const error = new TypeError(`The checkpoint file ${this.#name} is ${why}.`);
    return Object.assign(error, { code: `ERR_CHECKPOINT_${damage ? "DAMAGED" : "VERSION"}`, path: this.#path });
  }
}

/** The temporary files of runs that were killed in a save. */
function removeLeftovers(folder: string, start: string): void {
  try {
    files().scan(folder, (name) => name.startsWith(start) && nodeFs().unlinkSync(fsPath(childPath(folder, name))));
  } catch {
    // They do no harm, and the first save reports a folder that cannot be used.
  }
}
