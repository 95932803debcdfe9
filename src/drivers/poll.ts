import { targetOf } from "../sys/disk/files";
import { filesystemAt, isQuick } from "../sys/disk/mounts";
import { systemNow } from "../sys/time";
import type { Interest, WatchTarget } from "./driver";
import { type Lane, Probe, type ProbeListener } from "./probe";
import { Rounds } from "./rounds";

export const DEFAULT_INTERVAL_MS = 250;

/** How many stats are timed to tell how long a round will be. */
const SAMPLES = 64;

/**
 * Polls one source's targets. Those on a local disk and the rest have rounds of their own, so that a slow mount holds
 * up neither the event loop nor the others.
 */
export class PollDriver {
  readonly #intervalMs: number | undefined;
  /** Made on first use. */
  readonly #lanes: Lane[] = [];
  /** The lanes', and those that were made for others. */
  readonly #rounds: Rounds[] = [];
  /** By device. */
  readonly #isLocal = new Map<number, boolean>();

  /** Without an interval, the rounds of what lags are stretched. */
  constructor(intervalMs: number | undefined) {
    this.#intervalMs = intervalMs;
  }

  /** `lags` says that the target is polled only because a kernel limit was reached. */
  watch(target: WatchTarget, interest: Interest, lags: boolean, listener: ProbeListener = target): Probe {
    return new Probe(target, interest, this.#lane(this.isOnLocalDisk(target), lags), listener);
  }

  /** Rounds at the interval, or longer if they are stretched. */
  newRounds(mayStretch: boolean): Rounds {
    const rounds = new Rounds(this.#intervalMs ?? DEFAULT_INTERVAL_MS, mayStretch && this.#intervalMs === undefined);
    this.#rounds.push(rounds);
    return rounds;
  }

  /** How many targets lag, and about how long a round of them takes. */
  backlog(): { count: number; roundMs: number } {
    let count = 0;
    let roundMs = this.#intervalMs ?? DEFAULT_INTERVAL_MS;
    for (const { rounds, isLocal, lags } of this.#lanes) {
      if (!lags) continue;
      count += rounds.size;
      const isWorthTiming = isLocal && this.#intervalMs === undefined && rounds.size > SAMPLES;
      roundMs = Math.max(roundMs, rounds.lengthMs(isWorthTiming ? typicalLookMs(rounds) : undefined));
    }
    return { count, roundMs };
  }

  runNow(): Promise<unknown> {
    return Promise.all(this.#rounds.map((rounds) => rounds.runNow()));
  }

  /** After a mount or an unmount, a device number may stand for another filesystem. */
  forgetDevices(): void {
    this.#isLocal.clear();
  }

  close(): void {
    for (const { rounds } of this.#lanes) rounds.close();
  }

  #lane(isLocal: boolean, lags: boolean): Lane {
    for (const lane of this.#lanes) if (lane.isLocal === isLocal && lane.lags === lags) return lane;
    const lane = { rounds: this.newRounds(lags), isLocal, lags };
    this.#lanes.push(lane);
    return lane;
  }

  isOnLocalDisk(target: WatchTarget): boolean {
    const device = target.stat()?.dev;
    if (device === undefined) return false;
    try {
      const type = this.#isLocal.has(device) ? undefined : filesystemAt(target.path(), device);
      if (type !== undefined) this.#isLocal.set(device, isQuick(type));
    } catch {
      // The thread pool is right for any filesystem.
    }
    return this.#isLocal.get(device) ?? false;
  }
}

/** The median, which a stall of the process does not move. */
function typicalLookMs({ members }: Rounds): number {
  const times: number[] = [];
  for (const { target } of (members as ReadonlySet<Probe>).values().take(SAMPLES)) {
    const start = systemNow();
    targetOf(target.path(), target.follows());
    times.push(systemNow() - start);
  }
  return times.sort((a, b) => a - b)[times.length >> 1] as number;
}
