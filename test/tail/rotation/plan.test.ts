// The decision as data. A file is a name and its times in seconds: born, last written, last renamed.

import { expect, test } from "bun:test";
import { basename, resolve } from "node:path";
import * as fc from "fast-check";
import { readName } from "../../../src/tail/rotation/names";
import { plan } from "../../../src/tail/rotation/plan";

const FOLDER = "/logs";
const HOUR = 3600;
const ms = (seconds) => 1_700_000_000_000 + seconds * 1000;

/** `*` marks the file that was being read, and `>` the current one. */
function sibling([marked, born, written, renamed = written, more], log) {
  const path = marked.replace(/^[*>]/, "");
  const name = readName(basename(path), log);
  const places = { "*": ["last"], ">": ["current"] }[marked[0]] ?? [];
  return {
    ...{ id: path, path: resolve(FOLDER, path), name, isDeclared: false, size: 10, startOf: [] },
    ...{ born: name.compression ? 0 : ms(born), written: ms(written), mtime: ms(written), ctime: ms(renamed) },
    ...{ is: name.compression ? [] : places, holds: places, ...more },
  };
}

/** A resume from a file that was born at 0, when the current file was born at `came`. */
function scene(files, came, { last, ...more } = {}) {
  const log = more.isRelinked ? "" : "app.log";
  const siblings = files.map((file) => sibling(file, log));
  const name = readName(more.isRelinked ? (more.target ?? siblings[0].id) : log, log);
  const place = { path: `${FOLDER}/${log}`, name, size: 5, isBlank: false, truncated: "no" };
  const open = { mtime: ms(came), ctime: ms(came), isDeleted: false };
  return {
    last: { ...place, id: "last", born: ms(0), since: ms(0), ...last },
    current: { ...place, id: "current", born: ms(came), since: ms(came), open },
    ...{ now: ms(came + HOUR), since: ms(0), siblings, older: [], stored: [], read: [], arrivals: 0 },
    ...{ isResume: true, isUnmoved: false, currentHasLeft: false, wasAbsent: false, isCounted: false },
    ...{ isRelinked: false, hasChangedFolder: false, isListed: true, isSettled: true },
    ...{ family: more.isRelinked ? name.family : undefined, ...more },
  };
}

/** The files to read, and then the doubts. */
function summary({ self, between, doubts }) {
  const paths = [self ?? [], between].flat().map(({ id }) => id);
  return [...paths, ...doubts.map(({ cause }) => `(${cause})`)].join(" ");
}

const counted = (arrivals) => ({ isResume: false, isCounted: true, arrivals });
const gone = (mtime, ctime, isDeleted = true) => ({
  isResume: false,
  last: { open: { mtime: ms(mtime), ctime: ms(ctime), isDeleted } },
});
const older = (log, ...names) => ({ older: names.map((name) => readName(name, log)) });
const FOLDERS = { hasChangedFolder: true };
const BLANK = { last: { isBlank: true, size: 0 } };
const LINK = { isRelinked: true };
const IDLE_DAY = [
  ["*a-20260101.log", 0, 9],
  [">a-20260103.log", 48 * HOUR, 48 * HOUR],
];

// biome-ignore format: one case a line
const CASES = {
  "shifted numbers": [[["*app.log.3", 0, 1, 9], ["app.log.2", 3, 4, 9], ["app.log.1", 6, 7, 9]], 9, {}, "app.log.3 app.log.2 app.log.1"],
  "numbers that count up": [[["*app1.log", 0, 1, 2], ["app2.log", 2, 3, 4]], 4, {}, "app1.log app2.log"],
  "compressed numbers, by their last writes": [[["*app.log.2.gz", 0, 1], ["app.log.1.gz", 0, 2], ["app.log.3.gz", 0, 0.5]], 3, {}, "app.log.2.gz app.log.1.gz"],
  "a newer file that alone is compressed": [[["*app.log.1", 0, 1, 2], ["app.log.2.gz", 0, 3, 4]], 4, {}, "app.log.1 app.log.2.gz"],
  "numbers whose times tie": [[["*app.log.2.gz", 0, 1, 3], ["app.log.1.gz", 0, 1, 2]], 1, {}, "app.log.2.gz app.log.1.gz"],
  "births outrank a late writer": [[["*app.log.1", 0, 9], ["app.log.2", 2, 3, 4]], 4, {}, "app.log.1 app.log.2"],
  "times outrank the end of summer time": [[["*app-20261025-0250.log.gz", 0, 1], ["app-20261025-0210.log.gz", 0, 2]], 2, {}, "app-20261025-0250.log.gz app-20261025-0210.log.gz"],
  "days outrank a slow compressor": [[["*app-20260101.log.gz", 0, 5], ["app-20260102.log.gz", 0, 4]], 4, {}, "app-20260101.log.gz app-20260102.log.gz"],
  "another family is not read": [[["*app.log.1", 0, 1, 2], ["app.log-20260101", 2, 2.5]], 3, {}, "app.log.1"],
  "nor is a log that was written alongside": [[["*app1.log", 0, 5, 6], ["app2.log", 1, 8]], 6, {}, "app1.log"],
  "nor one that began later": [[["*app1.log", 0, 1, 3], ["app2.log", 3, 4, 5], ["app3.log", 2, 5]], 5, {}, "app1.log app2.log"],
  "nor that log's rotated file": [[["*app1.log", 0, 5, 6], ["app21.log", 1, 5, 6]], 6, {}, "app1.log"],
  "a neighbour that is born meanwhile is no doubt": [[["*app-20260101.log", 0, 1, 2], ["app2.log", 2.1, 2.1]], 2.2, {}, "app-20260101.log"],
  "unbroken numbers excuse a late writer's reopening": [[["*app.log.1", 0, 1, 2]], HOUR, {}, "app.log.1"],
  "so does the kernel's count": [[["*app-20260101.log", 0, 1, 2]], HOUR, counted(1), "app-20260101.log"],
  "and having seen the path empty": [[["*app-20260101.log", 0, 1, 2]], HOUR, { isResume: false, wasAbsent: true }, "app-20260101.log"],
  "and a wait that is short for the log": [[["*app-20260101.log", 0, 1, 24 * HOUR]], 25 * HOUR, {}, "app-20260101.log"],
  "room for a file": [[["*app-20260101.log", 0, 1, 2]], 4, {}, "app-20260101.log (room)"],
  "a count that outranks the numbers": [[["*app.log.1", 0, 1, 2]], 2, counted(2), "app.log.1 (count)"],
  "a count of none proves nothing": [[["*app-20260101.log", 0, 1, 2]], 4, counted(0), "app-20260101.log (room)"],
  "a hole in the numbers": [[["*app.log.3", 0, 1, 9], ["app.log.1", 6, 7, 9]], 9, {}, "app.log.3 app.log.1 (hole)"],
  "a shift that has only begun": [[["*app.log.2", 0, 1, 9]], 2, {}, "app.log.2"],
  "a missing day, where compression hides the birth": [[["*app-20260101.log.gz", 0, 1], ["app-20260103.log.gz", 0, 9]], 9, {}, "app-20260101.log.gz app-20260103.log.gz (period)"],
  "but not a week": [[["*app-20260101.log.gz", 0, 1], ["app-20260108.log.gz", 0, 9]], 9, {}, "app-20260101.log.gz app-20260108.log.gz"],
  "a missing week among weeks": [[["*app-20260115.log.gz", 0, 1], ["app-20260129.log.gz", 0, 9]], 9, older("app.log", "app-20260101.log.gz", "app-20260108.log.gz"), "app-20260115.log.gz app-20260129.log.gz (period)"],
  "a week that is missing among days": [[["*app-20260103.log.gz", 0, 1], ["app-20260110.log.gz", 0, 9]], 9, older("app.log", "app-20260101.log.gz", "app-20260102.log.gz"), "app-20260103.log.gz app-20260110.log.gz (period)"],
  "a missing hour among hours": [[["*app.log.2026-01-01_12.gz", 0, 1], ["app.log.2026-01-01_14.gz", 0, 9]], 9, older("app.log", "app.log.2026-01-01_10.gz", "app.log.2026-01-01_11.gz"), "app.log.2026-01-01_12.gz app.log.2026-01-01_14.gz (period)"],
  "but not in a log that is often idle": [[["*app.log.2026-01-01_12.gz", 0, 1], ["app.log.2026-01-01_14.gz", 0, 9]], 9, older("app.log", "app.log.2026-01-01_07.gz", "app.log.2026-01-01_11.gz"), "app.log.2026-01-01_12.gz app.log.2026-01-01_14.gz"],
  "a missing period in Unix time": [[["*app.log.1767232800.gz", 0, 1], ["app.log.1767240000.gz", 0, 9]], 9, older("app.log", "app.log.1767225600.gz", "app.log.1767229200.gz"), "app.log.1767232800.gz app.log.1767240000.gz (period)"],
  "a weekend like the one before": [[["*app-20260109.log.gz", 0, 1], ["app-20260112.log.gz", 0, 9]], 9, older("app.log", "app-20260102.log.gz", "app-20260105.log.gz"), "app-20260109.log.gz app-20260112.log.gz"],
  "a day without its first number": [[["*app.2026-01-01.1.log.gz", 0, 1], ["app.2026-01-02.1.log.gz", 0, 9]], 9, older("app.log", "app.2026-01-01.0.log.gz"), "app.2026-01-01.1.log.gz app.2026-01-02.1.log.gz (hole)"],
  "but not where the numbers count on through the days": [[["*app.2026-01-01.2.log.gz", 0, 1], ["app.2026-01-02.3.log.gz", 0, 9]], 9, older("app.log", "app.2026-01-01.1.log.gz"), "app.2026-01-01.2.log.gz app.2026-01-02.3.log.gz"],
  "room for a day's last number": [[["*app.2026-01-01.0.log", 0, 1, 2], ["app.2026-01-02.0.log", 4, 5, 6]], 6, {}, "app.2026-01-01.0.log app.2026-01-02.0.log (room)"],
  "a quiet link into a folder for each day": [[["*/2026/01/31/app.log", 0, 1], [">/2026/02/01/app.log", HOUR, HOUR]], HOUR, FOLDERS, "/2026/01/31/app.log"],
  "one that skips a folder": [[["*/2026-01-31/app.log", 0, 1], [">/2026-02-02/app.log", HOUR, HOUR]], HOUR, FOLDERS, "/2026-01-31/app.log (period)"],
  "an unreadable file": [[["*app.log.2", 0, 1, 4], ["app.log.1.xz", 0, 3, 4, { size: undefined }]], 4, {}, "app.log.2 app.log.1.xz (unreadable)"],
  "a folder that was not listed": [[["*app-20260101.log", 0, 1, 2]], 2, { isListed: false }, "app-20260101.log (unlisted)"],
  "a rotator that never rests": [[["*app.log.1", 0, 1, 2]], 2, { isSettled: false }, "app.log.1 (unsettled)"],
  "a checkpoint's file that is gone": [[["app.log.1", 2, 3, 4], ["app2.log", 2, 3, 4]], 4, {}, "app.log.1 (checkpoint's file gone)"],
  "a quiet log that is replaced at once": [[], 9, gone(1, 9), ""],
  "one that is deleted well before the next comes": [[], 9.2, gone(1, 9), "(room)"],
  "one that outlives the next one's birth, somewhere else": [[], 9, gone(1, 10), "(room)"],
  "one that retention took, perhaps with others": [[["app.log.1", 6, 7, 9]], 9, gone(1, 9), "app.log.1 (room)"],
  "one that was overwritten by a file of an unknown scheme": [[["app1.log", 6, 7, 9]], 9, gone(1, 9), "(stranger)"],
  "a quiet one that was moved out of sight": [[], 9, gone(1, 9, false), "(room)"],
  "a quiet link": [[["*a-20260101-09.log", 0, 9], [">a-20260101-15.log", 6 * HOUR, 6 * HOUR]], 6 * HOUR, LINK, "a-20260101-09.log"],
  "an older target that is compressed meanwhile": [[["*a-20260101-09.log", 0, 1], ["a-20260101-08.log.gz", 0, 2], [">a-20260101-15.log", 9, 9]], 9, LINK, "a-20260101-09.log"],
  "a link that skips a day": [IDLE_DAY, 48 * HOUR, LINK, "a-20260101.log (period)"],
  "the same, as it did a week before": [IDLE_DAY, 48 * HOUR, { ...LINK, ...older("", "a-20251225.log", "a-20251227.log") }, "a-20260101.log"],
  "the same, seen as it happens": [IDLE_DAY, 48 * HOUR, { ...LINK, isResume: false, now: ms(48 * HOUR) }, "a-20260101.log"],
  "a link whose old target is gone": [[[">a.2.log", 5, 5]], 5, { ...LINK, ...gone(1, 6), target: "a.1.log" }, ""],
  "and the one after it": [[[">a.3.log", 5, 5]], 5, { ...LINK, ...gone(1, 6), target: "a.1.log" }, "(room)"],
  "a truncation": [[["*app.log.2", 1, 1, 2, { is: [] }], ["app.log.1", 2, 2]], 0, { last: { truncated: "yes" } }, "app.log.2 app.log.1 (copied)"],
  "one without a copy": [[], 0, { last: { truncated: "yes" } }, "(no copy)"],
  "a new folder, in which the numbers begin again": [[["*11/app.log.1", 0, 1, 2], ["12/app.log.1", 2, 3, 4]], 4, {}, "11/app.log.1 12/app.log.1"],
  "the same, with a late writer": [[["*11/app.log.1", 0, 2.5, 2], ["12/app.log.1", 2, 4.5, 4]], 4, {}, "11/app.log.1 12/app.log.1"],
  "the same, compressed, after an empty file": [[["*11/app.log.1.gz", 0, 1], ["*12/app.log.1.gz", 0, 3]], 4, BLANK, "11/app.log.1.gz 12/app.log.1.gz"],
  "and an older file in the old folder is no doubt": [[["11/app.log.1.gz", 0, 0], ["*12/app.log.1.gz", 0, 3]], 4, BLANK, "12/app.log.1.gz"],
  "a file in another folder that the kernel has counted": [[["*11/app.log.1", 0, 1, 2], ["12/app.log.1", 2, 3, 4]], 4, counted(2), "11/app.log.1 12/app.log.1"],
  "one that its count leaves no room for": [[["*a/app.log.1", 0, 1, 2], ["b/app.log.1", 0.5, 1.5, 2]], 2, counted(1), "a/app.log.1"],
  "a file that a namesake may own": [[["*a/app.log.1.gz", 0, 1]], 3, { isDisputed: true }, "a/app.log.1.gz (namesakes)"],
  "unless the kernel has counted": [[["*a/app.log.1.gz", 0, 1]], 3, { isDisputed: true, ...counted(1) }, "a/app.log.1.gz"],
};

test.each(Object.entries(CASES))("%s", (_, [files, came, more, expected]) => {
  for (const listed of [files, files.toReversed()]) {
    expect(summary(plan(scene(listed, came, { target: files[0]?.[0].slice(1), ...more })))).toBe(expected);
  }
});

test("a file that is passed over for one of the same name and time in another folder is a doubt", () => {
  const files = ["*a/app.log.1.gz", "*b/app.log.1.gz"].map((name) => [name, 0, 1]);
  expect(summary(plan(scene(files, 4, BLANK)))).toBe("a/app.log.1.gz (namesakes)");
});

const NAMES = {
  shifting: (i, count) => `app.log.${count - i}`,
  "before the extension": (i, count) => `app.${count - i}.log`,
  rising: (i) => `app${i + 1}.log`,
  daily: (i) => `app.log-${20260101 + i}`,
  "day first": (i) => `app-${10 + i}-01-2026.log`,
  prefixed: (i) => `20260101-1000-0${i + 1}-app.log`,
};

test("whichever one later file is deleted, the rest come in order and there is a doubt; with none, there is none", () => {
  const lives = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 8 });
  fc.assert(
    fc.property(fc.constantFrom(...Object.values(NAMES)), lives, fc.nat(9), (nameOf, seconds, deleted) => {
      let now = 0;
      const files = seconds.map((life, i) => {
        now += life;
        return [(i === 0 ? "*" : "") + nameOf(i, seconds.length), now - life, now - 0.5, now];
      });
      // Shifting renames them all at each rotation.
      if (nameOf(0, 1) !== nameOf(0, 2)) for (const file of files) file[3] = now;
      const kept = files.filter((_, i) => i === 0 || i !== deleted);
      const { between, doubts } = plan(scene([...kept, ["app-2.log", 0.1, now + 1]].reverse(), now));
      expect(between.map(({ id }) => id)).toEqual(kept.slice(1).map(([path]) => path));
      expect(doubts).toHaveLength(files.length - kept.length);
    }),
    { numRuns: 500, seed: 1 },
  );
});
