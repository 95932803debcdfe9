// What a file's name suggests about the log that it belongs to. Its identity and contents have the last word.

import { childPath, splitPath } from "../sys/disk/names";
import { withoutCompression } from "../tail/rotation/names";

/** A log from whose name another name may have been made. */
export interface Origin {
  readonly path: string;
  /** Whether only a rotator would make that name of it. `app-2.log` may as well be the log of another worker. */
  readonly isRotation: boolean;
}

const STAMP = /[._-]*\d+(?:[._:T-]\d+)*Z?/g;
const GROUP = /[._-]*\d+/g;
const BACKUP = /^(?:~|[._~-](?:bac?k|backup|bkp|copy|old|orig|prev|previous|saved?|te?mp))$/i;
/** As in 20260101, or a Unix time. A process id has fewer. */
const DIGITS_OF_DATE = 8;

/** `app.log` for `app.log.1`, `app.log.2.gz`, `app1.log`, `20260101-app.log` and `app.log.old`. The longest first. */
export function originsOf(path: string): Origin[] {
  const plain = withoutCompression(path);
  const [folder, name] = splitPath(plain);
  const origins: Origin[] = plain === path ? [] : [{ path: plain, isRotation: true }];
  const add = (origin: string, isRotation: boolean): void => {
    if (origin !== "") origins.push({ path: childPath(folder, origin), isRotation });
  };
  for (const { 0: stamp, index: start } of name.matchAll(STAMP)) {
    const after = name.slice(start + stamp.length);
    for (const { index } of stamp.matchAll(GROUP)) {
      const [before, cut] = [name.slice(0, start + index), stamp.slice(index)];
      const isRotation = cut.replace(/\D/g, "").length >= DIGITS_OF_DATE || (after === "" && /^\.\d+$/.test(cut));
      add(before === "" ? after.replace(/^[._-]+/, "") : before + after, isRotation);
    }
  }
  add(/^(.+\..+)[._~-][a-z]*$/i.exec(name)?.[1] ?? "", false);
  return origins.sort((a, b) => b.path.length - a.path.length);
}

/** Whether only a rotator would make a name of a log's, in whichever folder. */
export function isRotationOf(path: string, log: string): boolean {
  return originsOf(path).some((origin) => origin.isRotation && splitPath(origin.path)[1] === splitPath(log)[1]);
}

/** Whether it is a log's name with an ending that people and editors give to a copy. */
export function isBackupName(path: string, log: string): boolean {
  return path.startsWith(log) && BACKUP.test(path.slice(log.length));
}

/** The same for the names in one folder that differ only in their numbers, their dates or their compression. */
export function seriesOf(path: string): string {
  const [folder, name] = splitPath(withoutCompression(path));
  return childPath(folder, name.replace(/\d[TZ]?|[._:-]/g, ""));
}

/** By the numbers in two names of one series. A name without any comes first. */
export function compareNumbers(a: string, b: string): number {
  const [first, second] = [a, b].map((path) => (splitPath(path)[1].match(/\d+/g) ?? []).map(Number)) as [
    number[],
    number[],
  ];
  const at = first.findIndex((number, index) => number !== second[index]);
  return at < 0 ? first.length - second.length : (first[at] as number) - (second[at] ?? -1);
}
