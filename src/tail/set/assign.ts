// Whose each rotated file is, among logs of one name. It is pure, and tries each kind of evidence on all files before
// the next kind, so the order of the logs cannot matter.

import { splitPath } from "../../sys/disk/names";

export interface Claimant {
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
  readonly isReachedBy: (log: L) => boolean;
}

/** One log owns the file. Several dispute it. */
export interface Verdict<L> {
  readonly logs: readonly L[];
  /** Whether its identity or its contents say so. */
  readonly isProven: boolean;
}

export function assign<L extends { readonly path: string }>(
  claims: readonly Claim<L>[],
  claimants: ReadonlyMap<L, Claimant>,
): Verdict<L>[] {
  const logs = [...claimants.keys()];
  const proven = byIdentityOrContents(claims);
  const homes = [
    ...[...claimants].flatMap(([log, { home }]) => (home === undefined ? [] : { log, folder: home })),
    ...claims.flatMap(({ folder }, index) => (proven[index] ? { log: proven[index], folder } : [])),
  ];
  const byFolder = Map.groupBy(homes, ({ folder }) => folder);
  const withHome = new Set(homes.map(({ log }) => log));
  const withoutHome = logs.filter((log) => !withHome.has(log));
  const suggestedBy = suggestions(logs);
  const suggested = claims.filter(({ folder }) => !byFolder.has(folder)).map(({ folder }) => suggestedBy(folder));
  const placed = new Set(suggested.flat());
  // With no folder left that could be theirs, they may share another log's.
  const mayShare = suggested.some(({ length }) => length === 0) ? [] : withoutHome.filter((log) => !placed.has(log));
  const beside = new Map(logs.map((log) => [splitPath(log.path)[0], log]));

  return claims.map(({ folder, mtime, holds, isReachedBy }, index) => {
    const sure = proven[index] ?? beside.get(folder);
    if (sure) return { logs: [sure], isProven: sure === proven[index] };
    const mayOwn = (log: L): boolean => {
      const claimant = claimants.get(log);
      if (!claimant || !isReachedBy(log)) return false;
      if (mtime <= claimant.since) return true;
      if (claimant.hasNoneBetween && withHome.has(log)) return false;
      return claimant.mayHaveRotated || holds.some((held) => held.log === log);
    };
    const there = byFolder.get(folder)?.map(({ log }) => log);
    const likeliestFirst = there
      ? [[...new Set([...there, ...mayShare])], logs]
      : [suggestedBy(folder), withoutHome, logs];
    return { logs: likeliestFirst.find((some) => some.some(mayOwn))?.filter(mayOwn) ?? [], isProven: false };
  });
}

function byIdentityOrContents<L>(claims: readonly Claim<L>[]): (L | undefined)[] {
  const holders = Map.groupBy(
    claims.flatMap(({ holds }) => holds),
    ({ place }) => place,
  );
  return claims.map(({ owner, holds }) => {
    // A place that several files hold is a header, and so is one that several logs have.
    const [first, second] = holds.filter(({ place }) => holders.get(place)?.length === 1);
    return owner ?? (second?.extent === first?.extent && second?.log !== first?.log ? undefined : first?.log);
  });
}

/** For a folder: the logs that alone have a word of its path, as `sites/shop` of `archive/shop`, or else the nearest above it. */
export function suggestions<L extends { readonly path: string }>(logs: readonly L[]): (folder: string) => L[] {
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
