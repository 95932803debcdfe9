/** What a file's name says of its place among a log's rotated files. */
export interface RotatedName {
  /** The name with its stamp taken out. One rotator's files share it. */
  readonly family: string;
  /** The counter or the date. */
  readonly stamp: string;
  /** The stamp, if it is a counter. */
  readonly number: number | undefined;
  /** `gz`, `xz` and so on. */
  readonly compression: string | undefined;
  /** Whether only a rotator would choose the name. `app-2.log` may as well be the log of another worker. */
  readonly isTelling: boolean;
}

const COMPRESSED = /\.(gz|bz2|xz|zst|lz4|zip|Z)$/;
const STAMP = /^([._-])(\d(?:[\d._:T-]*\d)?Z?)$/;
const DATE = /^(?:(?:19|20)\d\d[._-]?[01]\d|\d{10})/;

/** Reads `f.1`, `f-20260101`, `f.2026-01-01.gz` and `app.1.log` as rotated names of `f` and `app.log`. */
export function parseRotatedName(log: string, name: string): RotatedName | undefined {
  const compression = COMPRESSED.exec(name)?.[1];
  const plain = compression ? name.slice(0, -compression.length - 1) : name;
  const dot = log.lastIndexOf(".");
  for (const cut of dot > 0 ? [log.length, dot] : [log.length]) {
    const [before, after] = [log.slice(0, cut), log.slice(cut)];
    if (plain.length <= log.length || !plain.startsWith(before) || !plain.endsWith(after)) continue;
    const [, separator, stamp] = STAMP.exec(plain.slice(cut, plain.length - after.length)) ?? [];
    if (stamp === undefined) continue;
    const isDate = DATE.test(stamp);
    if (!isDate && !/^\d+$/.test(stamp)) continue;
    return {
      family: `${before}${separator}${isDate ? "<date>" : "<number>"}${after}`,
      stamp,
      number: isDate ? undefined : Number(stamp),
      compression,
      isTelling: isDate || (separator === "." && after === ""),
    };
  }
  return undefined;
}
