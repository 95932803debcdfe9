import { type Contestant, type ContestantName, ROSTER } from "../contestants/roster";

/** What one contestant did in one round, by column key. */
export type Sample = Record<string, number | undefined>;

export interface Column {
  readonly key: string;
  readonly title: string;
  /** Faults are added up over the rounds, since a median would hide a rare one. */
  readonly isFault?: boolean;
}

/** A row to measure. */
export interface Entry extends Contestant {
  readonly id: string;
  readonly contestant: ContestantName;
  readonly variant?: string;
}

export interface Job {
  readonly name: string;
  readonly title: string;
  readonly method: string;
  readonly rounds: number;
  readonly entries: readonly Entry[];
  readonly columns: readonly Column[];
  /** Whether a peer's deliberate delay shows in the figures. */
  readonly showsDelays?: boolean | undefined;
  /** Measure a round's entries at the same time. Only for those that leave the machine idle. */
  readonly together?: boolean;
  /** Builds what all rounds share, and returns what measures one entry once, given an empty folder of its own. */
  prepare(folder: string): Promise<(entry: Entry, folder: string) => Promise<Sample>>;
  /** Adds the figures that compare a sample with the control's of the same round. */
  againstControl?(sample: Sample, control: Sample): Sample;
}

export function entry(contestant: ContestantName, changes: { variant?: string; label?: string } = {}): Entry {
  const id = changes.variant ? `${contestant}/${changes.variant}` : contestant;
  return { ...ROSTER[contestant], id, contestant, ...changes };
}

export function entries(...contestants: ContestantName[]): Entry[] {
  return contestants.map((contestant) => entry(contestant));
}

/** One row for each contestant at each size. `sizes` maps a variant to its description. */
export function atSizes(contestants: ContestantName[], sizes: Record<string, string>): Entry[] {
  return contestants.flatMap((contestant) =>
    Object.entries(sizes).map(([variant, size]) =>
      entry(contestant, { variant, label: `${ROSTER[contestant].label}, ${size}` }),
    ),
  );
}

export const LOST_LINES: Column[] = [
  { key: "lost", title: "Lost lines", isFault: true },
  { key: "stray", title: "Torn or repeated", isFault: true },
];
export const MISSED_WRITE: Column = { key: "missed", title: "Missed last write", isFault: true };
