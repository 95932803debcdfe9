// Whose each rotated file is, among logs of one name. It is pure, and tries each kind of evidence on all files before
// the next kind, so the order of the logs cannot matter.

import { splitPath } from "../../sys/disk/names";

export interface Claimant {
  readonly path: string;
  /** The folder in which a file of its was last known by its identity or contents. */
  readonly home: string | undefined;
  /** Whether it may have been rotated. If not, its rotated files were modified no later than `since`. */
  readonly mayHaveRotated: boolean;
  readonly since: number;
  /** Whether the kernel has counted that no file came between its last one and the one at its path. */
  readonly hasNoneBetween: boolean;
}

export interface Claim<L> {
  readonly folder: string;
  readonly mtime: number;
  /** The log that has this very file. */
  readonly owner: L | undefined;
  /** The places that its contents match, the furthest first. */
  readonly holds: readonly { readonly log: L; readonly place: object; readonly extent: number }[];
  /** Whether a log's search reaches it. */
  isReachedBy(log: L): boolean;
}

/** One log owns the file. Several dispute it. */
export interface Verdict<L> {
  readonly logs: readonly L[];
  /** Whether its identity or its contents say so. */
  readonly isProven: boolean;
}

export function assign<L extends Claimant>(claims: readonly Claim<L>[], logs: readonly L[]): Verdict<L>[] {
  const holders = Map.groupBy(
    claims.flatMap(({ holds }) => holds),
    ({ place }) => place,
  );
  const proven = claims.map(({ owner, holds }) => {
    // A place that several files hold is a header, and so is one that several logs have.
    const [first, second] = holds.filter(({ place }) => holders.get(place)?.length === 1);
    return owner ?? (second?.extent === first?.extent && second?.log !== first?.log ? undefined : first?.log);
  });

  const homes = new Map(logs.map((log) => [log, new Set(log.home === undefined ? [] : [log.home])]));
  for (const [index, log] of proven.entries()) if (log) homes.get(log)?.add((claims[index] as Claim<L>).folder);
  const pairs = [...homes].flatMap(([log, folders]) => [...folders].map((folder) => ({ log, folder })));
  const residents = Map.groupBy(pairs, ({ folder }) => folder);
  const homeless = logs.filter((log) => homes.get(log)?.size === 0);
  const suggestedBy = suggestions(logs);
  const unclaimed = [...new Set(claims.map(({ folder }) => folder))].filter((folder) => !residents.has(folder));
  const placed = new Set(unclaimed.flatMap(suggestedBy));
  // With no folder left that could be theirs, they may share another log's.
  const lodgers = unclaimed.some((folder) => suggestedBy(folder).length === 0)
    ? []
    : homeless.filter((log) => !placed.has(log));
  const beside = new Map(logs.map((log) => [splitPath(log.path)[0], log]));

  return claims.map((claim, index) => {
    const log = proven[index] ?? beside.get(claim.folder);
    if (log) return { logs: [log], isProven: log === proven[index] };
    const { folder, mtime, holds } = claim;
    const mayOwn = (one: L): boolean =>
      claim.isReachedBy(one) &&
      (one.mayHaveRotated || mtime <= one.since || holds.some((held) => held.log === one)) &&
      !(one.hasNoneBetween && mtime > one.since && homes.get(one)?.size);
    const living = residents.get(folder)?.map((pair) => pair.log);
    const tiers = living ? [[...living, ...lodgers], logs] : [suggestedBy(folder), homeless, logs];
    for (const tier of tiers) {
      const found = tier.filter(mayOwn);
      if (found.length > 0) return { logs: found, isProven: false };
    }
    return { logs: [], isProven: false };
  });
}

/** For a folder: the logs that alone have a word of its path, as `sites/shop` of `archive/shop`, or else the nearest above it. */
export function suggestions<L extends Pick<Claimant, "path">>(logs: readonly L[]): (folder: string) => L[] {
  const wordsOf = (folder: string): string[] => [...new Set(folder.match(/[\p{L}\p{N}]+/gu))];
  const byFolder = new Map(logs.map((log) => [splitPath(log.path)[0], log]));
  const uses = [...byFolder].flatMap(([folder, log]) => wordsOf(folder).map((word) => ({ word, log })));
  const byWord = Map.groupBy(uses, ({ word }) => word);
  return (folder) => {
    const named = wordsOf(folder).flatMap((word) => {
      const [only, other] = byWord.get(word) ?? [];
      return only && !other ? [only.log] : [];
    });
    const steps = folder.split("/");
    const above = steps.flatMap((_, count) => byFolder.get(steps.slice(0, count + 1).join("/")) ?? []).slice(-1);
    return [...new Set([...named, ...above])];
  };
}
