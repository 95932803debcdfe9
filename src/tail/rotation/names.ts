// What a file's name says. No name makes a file part of the log: `plan.ts` learns the family from the log's own file.

export interface RotatedName {
  /** The name without the log's own name, its date and its counter. One rotator's files share it. */
  readonly family: string;
  /** A date, a time or an id, as it is written. */
  readonly date: string | undefined;
  readonly counter: number | undefined;
  /** `gz`, `xz` and so on, or `tmp` while a compressor writes. Only the first bytes tell whether it is compressed. */
  readonly compression: string | undefined;
  /** `telling`: only the log's rotator would choose it. `possible`: so might another log, as with `app-2.log`. */
  readonly kinship: "telling" | "possible" | "none";
}

const COMPRESSED = /\.(gz|zst|bz2|xz|lz4?|lzma|br|zip|Z|tmp)(?:\.tmp)?$/;
const YEAR = "(?:19|20)\\d\\d";
const WORD =
  "(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?)(?![a-z])";
const DAY = `${YEAR}(?:[01]\\d(?:[0-3]\\d)?|[-_.]W?\\d\\d?(?:[-_.]\\d\\d?)?)|\\d\\d[-_.]?\\d\\d[-_.]?${YEAR}|[1-9]\\d{9,}`;
const TIME = "(?:[-_.T ]?[0-2]\\d(?:[-_.:]?\\d\\d){1,2}(?:[._,]?\\d{3,9})?|[-_T ]?\\d\\d)(?:Z|\\+\\d\\d:?\\d\\d)?";
const VAGUE_DAY = `(?:\\d{1,4}[-_. ]?)?${WORD}(?:[-_. ]?\\d{2,4}){0,2}|\\d\\d(?:[-_:]\\d\\d){1,2}`;
const ID = "(?<![a-z])(?:[\\da-f]{8}(?:-[\\da-f]{4,12}){4}|(?=\\d*[a-f])(?=[a-f]*\\d)[\\da-f]{6,})(?![a-z])";
const DATE = new RegExp(
  `(?<!\\d)(?:(?:(${DAY})|${VAGUE_DAY})(?:${TIME})?(?:[-_.](?:\\d{10,}|${ID}))?|${ID})(?!\\d)`,
  "i",
);
/** After a date the counter is optional: the first file of a day may have none. */
const COUNTER_AFTER_DATE = /(?<=<date>)[-_.](\d{1,3})(?![a-z\d])|\.(\d{1,3})$/i;
/** svlogd, s6-log and multilog rotate `current` to a TAI64N time, the last two by way of `previous`. */
const DAEMONTOOLS_NAME = /^(?:@[\da-f]{24}\.[su]|previous)$/;

/** An ending that people and editors give to a copy. */
const BACKUP = /^(?:~|[._~-](?:bac?k|backup|bkp|copy|old|orig|prev|previous|saved?|te?mp))$/i;
/** A number or a word, with the separators before it. */
const PART = /[-_.@~+ ]*(?:\d+|[^\d\-_.@~+ ]+|$)/g;
/** Every `telling` name has this, and most logs' names do not. */
const MAY_TELL = /\.\d+(?:\.\w+)*$|\d{6}|\d\d[-_.]W?\d|^previous$/;

/** A log from whose name another name may have been made. */
export interface Origin {
  readonly log: string;
  /** Whether only a rotator would make that name of it. `app-2.log` may as well be the log of another worker. */
  readonly isTelling: boolean;
}

export function compressionOf(name: string): string | undefined {
  return COMPRESSED.exec(name)?.[1];
}

export function withoutCompression(name: string): string {
  return name.replace(COMPRESSED, "");
}

export function splitExtension(name: string): [stem: string, extension: string] {
  const dot = name.lastIndexOf(".");
  return dot > 0 ? [name.slice(0, dot), name.slice(dot)] : [name, ""];
}

export function isStamped({ date, counter }: RotatedName): boolean {
  return date !== undefined || counter !== undefined;
}

/** Digits in `log`, the log's own name, are no stamp: `w1.log.1` and `w2.log.1` are of two families. */
export function readName(name: string, log: string): RotatedName {
  const [plain, compression] = name === log ? [name] : [withoutCompression(name), compressionOf(name)];
  if (log === "current" && DAEMONTOOLS_NAME.test(plain)) {
    return { family: "@", date: plain, counter: undefined, compression, kinship: "telling" };
  }
  const masked = withoutLog(plain, log);
  const [date, day] = DATE.exec(masked ?? plain) ?? [];
  const dated = (masked ?? plain).replace(DATE, "<date>");
  const number = date === undefined ? /(\d+)(?=\D*$)/ : COUNTER_AFTER_DATE;
  const [, afterDate, digits = afterDate] = number.exec(dated) ?? [];
  const family = dated.replace(number, date === undefined ? "<n>" : "");
  const rest = family.replace(/\/|<date>|<n>|[-_.@~+ ]/g, "");
  const isPossible = masked !== undefined && (rest === "" || family.endsWith(`.${rest}`)) && !/\d/.test(rest);
  const isTelling = isPossible && rest === "" && (day !== undefined || family === "/.<n>");
  const kinship = isTelling ? "telling" : isPossible ? "possible" : "none";
  // Beside the log's own name and a date, any other number is the rotator's too.
  const general = masked !== undefined && date !== undefined ? family.replace(/\d+/g, "<n>") : family;
  return { family: general, date, counter: digits === undefined ? undefined : Number(digits), compression, kinship };
}

/** `readName` the other way round: the logs that `isLog` knows and that a name is kin to, the longest first. */
export function originsOf(name: string, isLog: (name: string) => boolean): Origin[] {
  const plain = withoutCompression(name);
  const logs = new Set(DAEMONTOOLS_NAME.test(plain) ? [plain, "current"] : [plain]);
  const parts = [...plain.matchAll(PART)].filter(({ index }) => index > 0 && index < plain.length);
  for (const [nth, { index }] of parts.entries()) {
    const before = plain.slice(0, index);
    logs.add(before).add(plain.slice(index).replace(/^[-_.@~+ ]+/, ""));
    for (const [extension] of parts.slice(nth + 1)) if (/^\.\D/.test(extension)) logs.add(before + extension);
  }
  const origins: Origin[] = [];
  for (const log of logs) {
    if (log === name || log === "" || !isLog(log)) continue;
    const { kinship } = readName(name, log);
    if (kinship !== "none" || isBackupName(name, log)) origins.push({ log, isTelling: kinship === "telling" });
  }
  return origins.sort((a, b) => b.log.length - a.log.length);
}

/** The logs that only a rotator would make a name of. It is quick to find none. */
export function rotatedFrom(name: string, isLog: (name: string) => boolean): string[] {
  return MAY_TELL.test(name) ? originsOf(name, isLog).flatMap(({ log, isTelling }) => (isTelling ? log : [])) : [];
}

export function isBackupName(name: string, log: string): boolean {
  return name.startsWith(log) && BACKUP.test(name.slice(log.length));
}

/** The same for names that differ only in their numbers, their dates or their compression. */
export function seriesOf(name: string): string {
  const plain = withoutCompression(name);
  return DAEMONTOOLS_NAME.test(plain) ? "current" : plain.replace(DATE, "").replace(/\d[TZ]?|[._:-]/g, "");
}

/** The name of a file's folder, if that holds a date: `2026-01-02`, or `2026/01/02`. */
export function readFolderName(path: string): RotatedName | undefined {
  const [, folder = ""] = /\/((?:19|20)\d\d(?:\/\d\d)+|[^/]*)\/[^/]*$/.exec(path) ?? [];
  const name = readName(folder.replaceAll("/", "-"), "");
  return name.date === undefined ? undefined : name;
}

/** Puts a slash, which no name holds, for the log's name or for each of its two parts. */
function withoutLog(name: string, log: string): string | undefined {
  if (log === "") return undefined;
  if (name.startsWith(log)) return `/${name.slice(log.length)}`;
  if (name.endsWith(log)) return `${name.slice(0, -log.length)}/`;
  const [stem, extension] = splitExtension(log);
  const rest = name.startsWith(stem) ? name.slice(stem.length) : "";
  if (extension && rest.includes(extension)) return `/${rest.replace(extension, "/")}`;
  return name.includes(log) ? name.replace(log, "/") : undefined;
}

/** For a link's old and new target: what stands for the log's name in `readName`, if the two are of one family. */
export function sharedName(before: string, after: string): string | undefined {
  let shared = before;
  while (!after.endsWith(shared) || /^\d/.test(shared)) shared = shared.slice(1);
  const log = readName(after, "").date === undefined ? shared : "";
  const [old, next] = [readName(before, log), readName(after, log)];
  return before !== after && old.family === next.family ? log : undefined;
}

/** For a link that has moved between folders such as `2026/01` and `2026/03`: a glob for those in between. */
export function foldersBetween(before: string, after: string): string | undefined {
  const escaped = (folder: string): string[] => folder.replace(/[\\*?[\]{}!]/g, "\\$&").split("/");
  const [old, next] = [escaped(before), escaped(after)];
  const [glob, other] = [old, next].map((steps) =>
    steps.map((step, i) => (old[i] === next[i] ? step : step.replace(/\d+/g, "[0-9]*"))).join("/"),
  );
  return before !== after && glob === other ? glob : undefined;
}

/** A date in milliseconds, and the length of its finest field. Day-first and month-first look alike, so they are unsure. */
export function timeOf({ date = "" }: RotatedName): { at: number; unit: number; isSure: boolean } | undefined {
  // Unix time, in seconds or milliseconds.
  if (/^1[0-8]\d{8}(?:\d{3})?$/.test(date)) {
    const unit = date.length === 10 ? 1000 : 1;
    return { at: Number(date) * unit, unit, isSure: false };
  }
  const digits = date.replace(/[-_.:TZ ]/g, "");
  const isSure = /^(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:\d\d){0,4}$/.test(digits);
  const ordered = isSure ? digits : digits.replace(/^(\d\d)(\d\d)(\d{4})$/, "$3$2$1");
  if (!isSure && ordered === digits) return undefined;
  const [month = 1, day = 1, ...time] = ordered.slice(4).match(/\d\d/g)?.map(Number) ?? [];
  const unit = [86_400_000, 3_600_000, 60_000, 1000][time.length] as number;
  return { at: Date.UTC(Number(ordered.slice(0, 4)), month - 1, day, ...time), unit, isSure };
}
