// Puts together the checkpoint that the command's one `tailAll` begins from.

import { type Checkpoint, type Notice, type TailAllCheckpoint, type TailAllOptions, tail, tailAll } from "../../index";
import { closeSync, fstatSync, openSync } from "../../sys/fs";
import { endOfData, readRange, startOfLast } from "./edges";
import { COMPRESSED } from "./operands";
import { LF, type TailSettings } from "./options";

export type Places = Pick<TailAllCheckpoint, "since" | "logs" | "rotated">;

export interface Plan {
  readonly settings: TailSettings;
  readonly patterns: readonly string[];
  readonly options: TailAllOptions;
  readonly takesBytes: boolean;
  /** The checkpoint file's places for the logs that this run names. */
  readonly stored: Places | undefined;
  /** Told where `-c` or `-n` falls among the zeros that a log ends in. Its place is before them, as they may yet be filled. */
  onStartInPadding(path: string, offset: number): void;
  /** Whether a log that has no stored place is known to have appeared since the last run. */
  hasAppeared(path: string): boolean;
}

/** As docs/tail-all.md describes it. */
export function toCheckpoint({ since, logs, rotated }: Places, order: readonly string[] = []): TailAllCheckpoint {
  const done = Object.keys(rotated).filter((path) => rotated[path]?.done);
  const covered = JSON.stringify([
    since,
    ...[Object.keys(logs), Object.keys(rotated), done].map((list) => list.sort()),
  ]);
  const checksum = Bun.CryptoHasher.hash("sha256", covered, "hex").slice(0, 32);
  return { version: 1, since, logs, rotated, order, checksum };
}

/** The stored places, and those that `-n` or `-c` gives the other logs, whose paths are `fresh`. */
export function startingPlaces(plan: Plan): { places: Places; fresh: string[] } {
  const { stored } = plan;
  if (!stored) {
    const places = freshPlaces(plan, () => true);
    return { places, fresh: [...Object.keys(places.logs), ...Object.keys(places.rotated)] };
  }
  // Only `tailAll` can tell a new log from a stored one's file under a new name.
  const resumed = placesFrom(plan, toCheckpoint(stored));
  const known = Map.groupBy([...Object.values(stored.logs), ...Object.values(stored.rotated)], ({ inode }) => inode);
  const isFresh = (path: string): boolean => {
    const place = resumed.logs[path];
    return (
      place !== undefined &&
      !stored.logs[path] &&
      !known.get(place.inode)?.some((old) => hasSameBirth(old, place)) &&
      !plan.hasAppeared(path)
    );
  };
  const logs = Object.keys(resumed.logs).some(isFresh) ? freshPlaces(plan, isFresh).logs : {};
  return { places: { ...stored, logs: { ...stored.logs, ...logs } }, fresh: Object.keys(logs) };
}

export function pick<T>(places: Readonly<Record<string, T>>, isWanted: (path: string) => boolean): Record<string, T> {
  return Object.fromEntries(Object.entries(places).filter(([path]) => isWanted(path)));
}

function hasSameBirth(a: Checkpoint, b: Checkpoint): boolean {
  return a.born === b.born || a.born === "0" || b.born === "0";
}

function placesFrom({ patterns, options }: Plan, from: TailAllOptions["from"]): Places {
  // The `tailAll` that follows says all the rest again.
  const onNotice = (notice: Notice): void => void (notice.code === "long-line" && options.onNotice?.(notice));
  using probe = tailAll(patterns, { ...options, from, onNotice });
  return probe.checkpoint();
}

function freshPlaces(plan: Plan, isWanted: (path: string) => boolean): Places {
  const { start, delimiter } = plan.settings;
  const countsLines = start.unit === "lines" && delimiter === LF;
  const from = start.edge === "after" ? "start" : { lines: countsLines ? start.count : 0 };
  // With `-n 0`, bytes begin at the very end, and lines at the start of an unfinished one.
  const isExact = start.edge === "after" ? start.unit === "lines" : countsLines && !(plan.takesBytes && !start.count);
  const adjusted = <Place extends Checkpoint>(places: Readonly<Record<string, Place>>): Record<string, Place> =>
    Object.fromEntries(
      Object.entries(pick(places, isWanted)).map(([path, place]) => [
        path,
        isExact || COMPRESSED.test(path) ? place : atOffset(plan, path, place),
      ]),
    );
  const { since, logs, rotated } = placesFrom(plan, from);
  return { since, logs: adjusted(logs), rotated: adjusted(rotated) };
}

/** For the starts that `tailAll` has no option for. */
function atOffset<Place extends Checkpoint>(plan: Plan, path: string, place: Place): Place {
  const { settings, takesBytes } = plan;
  const { start, delimiter } = settings;
  let fd: number | undefined;
  try {
    const file = openSync(path, "r");
    fd = file;
    const { size } = fstatSync(file);
    const read = (from: number, to: number): Buffer => readRange(file, from, to);
    const asked = start.edge === "after" ? Math.min(start.count, size) : startOfLast(start, delimiter, size, read);
    const offset = Math.min(asked, endOfData(file, size, true));
    if (offset < asked) plan.onStartInPadding(path, asked);
    // In an encoding of single bytes, no offset is rounded to the start of a character.
    using log = tail(path, { from: { offset }, encoding: takesBytes ? "latin1" : settings.encoding, onNotice() {} });
    return { ...place, ...log.checkpoint(), ...("done" in place && { done: false }) };
  } catch {
    // It has gone since `place` was taken, from which `tailAll` can find it again.
    return place;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
