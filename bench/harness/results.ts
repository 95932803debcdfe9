import { max, median, min, sum } from "simple-statistics";
import type { Column, Entry, Job, Sample } from "./job";

/** One cell. `value` is the median of the rounds, or for a fault their sum. */
export interface Figure {
  value: number;
  min: number;
  max: number;
  rounds: number[];
}

export interface Row extends Entry {
  figures: Record<string, Figure | undefined>;
  /** Why it has no figures. */
  failure?: string;
}

export interface Result extends Pick<Job, "name" | "title" | "method" | "rounds" | "columns" | "showsDelays"> {
  rows: Row[];
  seconds: number;
}

export function summarize(columns: readonly Column[], samples: Sample[]): Row["figures"] {
  const figures: Row["figures"] = {};
  for (const { key, isFault } of columns) {
    const rounds = samples.map((sample) => sample[key]).filter((value): value is number => Number.isFinite(value));
    if (rounds.length === 0) continue;
    figures[key] = { value: (isFault ? sum : median)(rounds), min: min(rounds), max: max(rounds), rounds };
  }
  return figures;
}

/** Whether the row lost a line or missed a last write in any round. */
export function lostAnything({ figures }: Row): boolean {
  return Boolean(figures.lost?.value || figures.missed?.value);
}
