import { type Checkpoint, tail } from "../../index";
import type { CheckpointFile } from "./checkpoint-file";
import type { Logs } from "./logs";
import type { Scope } from "./operands";
import { pick } from "./start";

/** Taking a checkpoint costs time for each log, so with more than these it is not done after every batch. */
const FEW_LOGS = 64;
const MANY_LOGS_INTERVAL_MS = 100;

/** Gives the checkpoint file the places up to which the logs have been written out. */
export class Recorder {
  readonly #file: CheckpointFile;
  readonly #scope: Scope;
  readonly #named: readonly string[];
  /** For named files that are missing, so that the next run reads them from their start whatever `-n` says. */
  readonly #missing = new Map<string, Checkpoint>();
  #pause: ReturnType<typeof setTimeout> | undefined;
  #isDue = false;

  constructor(file: CheckpointFile, scope: Scope, named: readonly string[]) {
    this.#file = file;
    this.#scope = scope;
    this.#named = named;
  }

  record(logs: Logs): void {
    this.#isDue = true;
    const checkpoint = this.#pause && !logs.isClosed ? undefined : logs.written();
    if (!checkpoint) return;
    this.#isDue = false;
    const isPlaced = (path: string): boolean => !logs.isSkipping(path);
    const places = {
      since: checkpoint.since,
      logs: pick(checkpoint.logs, isPlaced),
      rotated: pick(checkpoint.rotated, isPlaced),
    };
    const absent = this.#named.filter((path) => !checkpoint.logs[path] && !checkpoint.rotated[path]);
    this.#file.set(this.#scope, () => ({ ...places, logs: { ...this.#placesOfMissing(absent), ...places.logs } }));
    if (Object.keys(checkpoint.logs).length <= FEW_LOGS) return;
    this.#pause = setTimeout(() => {
      this.#pause = undefined;
      if (this.#isDue) this.record(logs);
    }, MANY_LOGS_INTERVAL_MS);
  }

  #placesOfMissing(paths: readonly string[]): Record<string, Checkpoint> {
    for (const path of paths) {
      try {
        using log = tail(path, { from: "start", allowMissing: true, onNotice() {} });
        if (log.checkpoint().inode === "0") this.#missing.set(path, log.checkpoint());
      } catch {
        // It is there and cannot be read, so no place in it is known.
      }
    }
    return pick(Object.fromEntries(this.#missing), (path) => paths.includes(path));
  }
}
