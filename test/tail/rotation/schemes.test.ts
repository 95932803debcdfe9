// Rotation schemes as data. Each log begins with the line 1, which is read, and then goes through its steps while the
// follower stands still, or between two runs.

import { expect, test } from "bun:test";
import { chmodSync, existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { splitPath } from "../../../src/sys/disk/names";
import { systemError } from "../../../src/sys/errors";
import { fromCheckpoint, toCheckpoint } from "../../../src/tail/checkpoint";
import { shareOf } from "../../drivers/backends";
import { wrapLooks } from "../../support/looks";
import { runScript } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { needs } from "../../support/system";
import { BACKENDS, Log, onEveryBackend, seq } from "../log";

const FILE = "echo 1 > app.log";
const LOG = "app.log";

/** Lines 2 and 3 each end up under one of two names, by `how`. `$1` is the name. */
const twice = (names, how = 'mv app.log "$1"') => ({
  steps: `turn() { tick; ${how}; }; echo 2 >> app.log; turn ${names[0]}; echo 3 >> app.log; turn ${names[1]}; echo 4 >> app.log`,
});
const linked = ([a, b, c], ln = "ln -s") => ({
  setUp: `echo 1 > ${a}; ${ln} ${a} app.log`,
  steps: `turn() { tick; echo $2 > $1; rm app.log; ${ln} $1 app.log; }; echo 2 >> app.log; turn ${b} 3; turn ${c} 4`,
});
/** It counts from 0. Four rotations, of which the first moves line 2. */
const newsyslog = (folder, compress = ":", suffix = "") => ({
  steps: `mkdir -p ${folder}; at=${folder}/app.log
    for line in 2 3 4 5; do
      echo $line >> app.log; tick
      for n in 2 1 0; do [ ! -e $at.$n${suffix} ] || mv $at.$n${suffix} $at.$((n + 1))${suffix}; done
      ln app.log $at.0; : > app.log.zQ3kfa; mv app.log.zQ3kfa app.log; ${compress} $at.0
    done; echo 6 >> app.log`,
  lines: seq(2, 6),
});
const and = (scheme, more) => ({ ...scheme, steps: `${scheme.steps}; ${more}` });
/** Another log, which is written before, between and after the steps. */
const beside = ({ setUp = FILE, steps, ...rest }, names) => {
  const write = `echo other | tee -a ${names} > /dev/null`;
  return {
    ...rest,
    setUp: `${setUp}; ${write}; tick`,
    steps: `${steps.replace("tick;", `${write}; tick;`)}; tick; ${write}`,
  };
};

const DAYS = ["app-2026-01-01.log", "app-2026-01-02.log", "app-2026-01-03.log"];
const NUMBERS = ["app.1.log", "app.2.log", "app.3.log"];
const SUMMER_TIME = ["app.log.2026-10-25_02-50", "app.log.2026-10-25_02-10"];
const OLDDIR = {
  ...twice(
    ["", ""],
    "mkdir -p old; [ ! -e old/app.log.1 ] || mv old/app.log.1 old/app.log.2; mv app.log old/app.log.1",
  ),
};

const WHOLE = {
  "app1.log, counting up": twice(["app1.log", "app2.log"]),
  "a stamp before the name": twice(["20260101-1000-01-app.log", "20260101-1000-02-app.log"]),
  "day-first dates over a new year": twice(["app.log-31-12-2025", "app.log-01-01-2026"]),
  "the same, compressed": and(twice(["app.log-31122025", "app.log-01012026"]), "gzip app.log-*"),
  "names of months": twice(["app-31-Jan-2026.log", "app-01-Feb-2026.log"]),
  "names of days": twice(["app.Thu.log", "app.Fri.log"]),
  "times of day over midnight": twice(["app.log.235958", "app.log.000003"]),
  "random ids": twice(["app.f3a9c01d.log", "app.0b7e22c4.log"]),
  "a date and an id": twice(["app-20260101-a1b2c3d4.log", "app-20260101-0f8e7d6c.log"]),
  "a number before the date": twice(["app.7.20260101.log", "app.8.20260101.log"]),
  "a word and a number, compressed": and(twice(["app-old-1.log", "app-old-2.log"]), "gzip app-*"),
  "a name of its own": twice(["archive-7.txt", "archive-8.txt"]),
  "local time as summer time ends": twice(SUMMER_TIME),
  "that, compressed": and(twice(SUMMER_TIME), "gzip app.log.*"),
  "a date and a number that shifts": twice(
    ["", ""],
    "d=app.log.2026-01-01; [ ! -e $d.1 ] || mv $d.1 $d.2; mv app.log $d.1",
  ),
  "that, over midnight and compressed": {
    steps: `d=app.log.2026-01-0; echo 2 >> app.log; tick; mv app.log \${d}1.1; echo 3 > app.log; tick
      mv \${d}1.1 \${d}1.2; mv app.log \${d}1.1; echo 4 > app.log; tick; mv app.log \${d}2.1; echo 5 > app.log; gzip $d*`,
    lines: seq(2, 5),
  },
  "compression that adds nothing to the name": twice(["app.log.1", "app.log.2"], "gzip < app.log > $1; rm app.log"),
  "a link to numbers": linked(NUMBERS),
  "a link to numbers before other digits": linked(["1.w2.log", "2.w2.log", "3.w2.log"]),
  "a link to dates, the old ones compressed": and(linked(DAYS), `gzip ${DAYS[0]} ${DAYS[1]}`),
  "a link to dates and numbers": linked(["x.2026-01-01.1.log", "x.2026-01-01.2.log", "x.2026-01-02.1.log"]),
  "a link into a folder for each day": {
    ...linked(["0101/x.log", "0102/x.log", "0103/x.log"]),
    setUp:
      "mkdir 0101 0102 0103 web; echo 1 > 0101/x.log; ln -s 0101/x.log app.log; tick; echo other | tee web/x.log > 0102/y.log",
  },
  "a quiet link into cronolog's folders": {
    setUp: "mkdir -p 2026/01/31 2026/02/01; echo 1 > 2026/01/31/x.log; ln -s 2026/01/31/x.log app.log",
    steps: "echo 2 >> app.log; sleep 0.6; seq 3 4 > 2026/02/01/x.log; rm app.log; ln -s 2026/02/01/x.log app.log",
  },
  "a hard link to dates, the old ones compressed": and(linked(DAYS, "ln"), `gzip ${DAYS[0]} ${DAYS[1]}`),
  "olddir, with the option": { ...OLDDIR, options: { rotated: "old/*" } },
  "olddir, compressed and shared": {
    ...and(OLDDIR, "echo other | tee old/web.log.1 > old/app-2.log.1; gzip old/*"),
    options: { rotated: ["none/*", "old/*.gz"] },
  },
  "a folder for each day, with the option": {
    ...twice(["b", "a"], "mkdir $1; echo other > $1/web.log; mv app.log $1/"),
    options: { rotated: "*/*.log" },
  },
  "Kubernetes, which compresses by way of a temporary name": {
    steps: `turn() { tick; mv app.log $1; : > app.log; gzip < $1 > $1.tmp; mv $1.tmp $1.gz; rm $1; }
      echo 2 >> app.log; turn app.log.20260101-120000; echo 3 >> app.log; turn app.log.20260101-120001; echo 4 >> app.log`,
  },
  "a month": twice(["app.log-202611", "app.log-202612"]),
  "a plain file with a compressed one's name": twice(["app.log-20260101.gz", "app.log-20260102.gz"]),
  "newsyslog, which renames a temporary file over the log": newsyslog("."),
  "that, with bzip2": { ...newsyslog(".", "bzip2", ".bz2"), needs: "bzip2" },
  "that, with xz": { ...newsyslog(".", "xz", ".xz"), needs: "xz" },
  "that, with an archive folder": { ...newsyslog("old"), options: { rotated: "old/*" } },
  "that, with an archive folder and gzip": { ...newsyslog("old", "gzip", ".gz"), options: { rotated: "old/*" } },
  "app.log.1 beside other logs": beside(
    twice(["app.log.1", "app.log.2"]),
    "app1.log app-2.log app.3.log web.log.3 app.log.err",
  ),
  "app1.log beside a log called app3.log": beside(twice(["app1.log", "app2.log"]), "app3.log app0.log app21.log"),
  "dates beside other logs' dates": beside(
    twice(DAYS),
    "app-2-2026-01-02.log app-error-2026-01-02.log web-2026-01-02.log",
  ),
  "a link beside another worker's files": beside(
    linked(["w1-2026-01-01.log", "w1-2026-01-02.log", "w1-2026-01-03.log"]),
    "w2-2026-01-02.log w1-2026-01-02.err",
  ),
  "a link beside higher numbers": beside(linked(NUMBERS), "app.4.log app.9.log"),
};

const LOSING = {
  "a dated file in between is deleted": {
    steps: `echo 2 >> app.log; mv app.log ${DAYS[0]}; echo x > app.log; sleep 0.1; rm app.log
      echo 3 > app.log; tick; mv app.log ${DAYS[2]}; echo 4 > app.log`,
  },
  "the newest rotated file is deleted": {
    steps: `echo 2 >> app.log; mv app.log ${DAYS[0]}; echo x > app.log; sleep 0.6; rm app.log; seq 3 4 > app.log`,
  },
  "the newest shifted file is deleted": {
    steps:
      "echo 2 >> app.log; mv app.log app.log.1; echo x > app.log; mv app.log.1 app.log.2; rm app.log; seq 3 4 > app.log",
  },
  "a link's target in between is deleted": { ...and(linked(NUMBERS), "rm app.2.log"), lines: ["2", "4"] },
  "the names have no stamp": { ...twice(["app.log.a", "app.log.b"]), lines: ["2", "4"] },
  "nor have a link's targets": { ...linked(["red.log", "green.log", "blue.log"]), lines: ["2", "4"] },
};

async function follow(log, { steps, lines = seq(2, 4), options }, isResumed) {
  let reader = log.follow({ ...options, from: "start" }, LOG);
  await reader.reads(["1"]);
  const from = isResumed && reader.stop();
  log.sh(steps);
  if (from) reader = log.follow({ ...options, from }, LOG);
  await reader.readsOnly(lines, log, LOG);
  return reader.notices.filter(({ code }) => code === "gap");
}

/** A backend only wakes the follower, and inotify counts. So the two ends of that range will do, and one resume. */
const WAYS = [
  ...[...new Set([BACKENDS[0], BACKENDS.at(-1)])].map((backend) => [backend, backend, false]),
  ["resumed", BACKENDS[0], true],
];

const SOURCES = { tail: undefined, tailAll: LOG, "tailAll with the rotated names": `{,old/}${LOG}*` };

for (const [way, backend, isResumed] of WAYS) {
  const gapsOf = (scheme) => follow(new Log(backend, scheme.setUp ?? FILE), scheme, isResumed);

  for (const [index, [source, pattern]] of Object.entries(SOURCES).entries()) {
    // In a brief run, each scheme meets each kernel through one of the sources.
    const shift = index + Number(isResumed);
    const gapsThrough = (scheme) => gapsOf({ ...scheme, options: { ...scheme.options, pattern } });
    for (const [name, scheme] of shareOf(Object.entries(WHOLE), shift)) {
      const { needs: program = "sh" } = scheme;
      needs(program, Bun.which(program) !== null)(
        `${source}, ${way}: ${name} loses nothing, and gives no gap`,
        async () => {
          expect(await gapsThrough(scheme)).toEqual([]);
        },
      );
    }

    // A wildcard finds some of the files that these lose.
    if (pattern?.includes("*")) continue;
    test.each(shareOf(Object.entries(LOSING), shift))(
      `${source}, ${way}: there is a gap when %s`,
      async (_, scheme) => {
        expect(await gapsThrough(scheme)).toHaveLength(1);
      },
    );
  }

  needs("zstd", Bun.which("zstd") !== null)(`${way}: zstd loses nothing, and gives no gap`, async () => {
    expect(await gapsOf(and(twice(["app.log.1", "app.log.2"]), "zstd -q --rm app.log.*"))).toEqual([]);
  });

  test(`${way}: the unread lines are in pm2's copies`, async () => {
    const copies = twice(
      ["app__2026-01-01_10-00-00.log", "app__2026-01-01_10-00-30.log"],
      "cp app.log $1; : > app.log",
    );
    expect((await gapsOf(copies)).map(({ message }) => message)).toEqual([expect.stringContaining("10-00-00.log")]);
  });

  test(`${way}: a log called app2.log is not the file after app1.log`, async () => {
    const steps = "seq 2 3 >> app.log; tick; mv app.log app1.log; echo 4 > app.log";
    expect(await gapsOf(beside({ steps }, "app2.log"))).toEqual([]);
  });

  test(`${way}: nor is another log's archive ours, though it begins the same`, async () => {
    const steps = "rm app.log; : > app-b.log; seq 1 3 | gzip > app-b.log.1.gz; echo 4 > app.log";
    await gapsOf({ steps, lines: ["4"] });
  });

  test(`${way}: a worker's number is no counter`, async () => {
    const scheme = linked(["app-20260101.1.log", "app-20260102.1.log", "app-20260103.1.log"]);
    const busy = beside(scheme, "app-20260101.2.log");
    busy.steps = busy.steps.replace(
      "turn app-20260103",
      "echo other > app-20260102.2.log; sleep 0.03; turn app-20260103",
    );
    busy.steps = `sleep 0.03; ${busy.steps}`;
    expect(await gapsOf(busy)).toEqual([]);
  });

  test(`${way}: where the disk ignores case and normalization, the log's name may be spelled another way`, async () => {
    const fold = (name) => name.normalize().toLowerCase();
    const log = new Log(backend, "echo 1 > Café.log");
    wrapLooks((real) => ({
      stat(path, follow) {
        const [folder, name] = splitPath(path);
        const listed = folder === log.folder && readdirSync(folder).find((other) => fold(other) === fold(name));
        return real.stat(listed ? join(folder, listed) : path, follow);
      },
    }));
    let reader = log.follow({ from: "start" }, "Café.log");
    await reader.reads(["1"]);
    const from = isResumed && reader.stop();
    const other = "cafe\u0301.LOG";
    log.sh(
      `echo 2 >> Café.log; mv Café.log ${other}.2; echo 3 > Café.log; mv Café.log ${other}.1; echo 4 > Café.log; gzip *.[12]`,
    );
    if (from) reader = log.follow({ from }, "Café.log");
    await reader.readsOnly(seq(2, 4), log, "Café.log");
    expect(reader.codes).toEqual(["rotated"]);
  });
}

needs("/proc", existsSync("/proc/self/fd"))(
  "a poll finds what was compressed in a folder that no option names",
  async () => {
    const scheme = and(OLDDIR, "gzip old/*");
    expect(await follow(new Log("poll", FILE), scheme, false)).toEqual([]);
  },
);

test("where the disk tells case apart, so does tail", async () => {
  const log = new Log(BACKENDS[0], FILE);
  const steps = "seq 2 3 >> app.log; mv app.log app.log.1; echo other > App.log.2; echo 4 > app.log";
  log.sh(": > probe");
  rmSync(join(log.folder, "PROBE"), { force: true });
  const tellsApart = readdirSync(log.folder).includes("probe");
  await follow(log, { steps, lines: tellsApart ? seq(2, 4) : ["2", "3", "other", "4"] }, true);
});

test.each([
  ["web.log.2.gz", {}],
  ["web.log.2.gz", { born: 0 }],
  ["web.log.1", {}],
  ["app-b.log.2.gz", {}],
  ["app-b.log.1", {}],
])("%s has not become ours by getting the inode number of the checkpoint's file %j", async (heir, unknown) => {
  const log = new Log(BACKENDS[0], `${FILE}; : > web.log; : > app-b.log`);
  const first = log.follow({ from: "start" }, LOG);
  await first.reads(["1"]);
  const [position] = fromCheckpoint(first.stop()).positions;
  log.sh(`tick; echo 4 > next; mv next app.log
    for other in web.log app-b.log; do seq 1 3 | gzip > $other.2.gz; echo other > $other.1; done`);
  const inode = String(statSync(join(log.folder, heir), { bigint: true }).ino);
  const from = toCheckpoint({ positions: [{ ...position, ...unknown, inode }], finished: [] });
  const reader = log.follow({ from }, LOG);
  await reader.readsOnly(["4"], log, LOG);
  expect(reader.codes).toContain("gap");
});

test("a checkpoint survives a birth time that has moved back", async () => {
  const log = new Log(BACKENDS[0], "seq 2 > f");
  const first = log.follow({ from: "start" });
  await first.reads(["1"]);
  const from = first.stop();
  const moved = (stat) => stat && { ...stat, born: Number(from.born) - 86_400_000 };
  wrapLooks((real) => ({ stat: (...args) => moved(real.stat(...args)), fstat: (fd) => moved(real.fstat(fd)) }));
  const reader = log.follow({ from });
  await reader.readsOnly(["2"], log);
  expect(reader.codes).toEqual([]);
});

onEveryBackend((newLog, backend) => {
  test("a link that is made before its target is no gap", async () => {
    const log = newLog("echo 1 > f0; ln -s f0 f");
    const reader = log.follow({ from: "start" });
    await reader.reads(["1"]);
    for (const n of [1, 2]) {
      log.sh(`rm f; ln -s f${n} f`);
      await reader.hears("waiting", n);
      log.sh(`echo ${n + 1} > f${n}`);
      await reader.reads([String(n + 1)]);
    }
    expect(reader.codes).not.toContain("gap");
  });

  test("EPERM from the folder is a refusal, and ends nothing", async () => {
    const log = newLog();
    const reader = log.follow();
    wrapLooks(() => ({
      scan(path) {
        throw systemError("EPERM", "scandir", { path });
      },
    }));
    log.sh("echo 1 >> f; rotate; echo 2 >> f; rotate; echo 3 >> f");
    await reader.readsOnly(seq(1, 3), log);
    expect(reader.codes).toEqual(["rotated"]);
  });

  test("a folder that may be entered and not listed loses nothing in silence", async () => {
    const cwd = scratch();
    chmodSync(cwd, 0o777);
    const { stdout, stderr } = await runScript(
      `if (process.getuid() === 0) process.setuid(65534);
      for (const [folder, first, second] of [["numbers", "f.1", "f.2"], ["dates", "f-20260101", "f-20260102"]]) {
        fs.mkdirSync(folder, 0o311);
        const at = (name) => folder + "/" + name;
        fs.writeFileSync(at("f"), "1\\n");
        const seen = [];
        const onNotice = ({ code }) => code === "gap" && seen.unshift(code);
        const source = kq.tail(at("f"), { backend: "${backend}", pollInterval: 2, from: "start", onNotice });
        for (const [name, line] of [[first, "2\\n"], [second, "3\\n"]]) {
          Bun.sleepSync(12);
          fs.renameSync(at("f"), at(name));
          fs.writeFileSync(at("f"), line);
        }
        for await (const line of source) if (seen.push(line) && line === "3") break;
        console.log(seen.join(" "));
      }`,
      { cwd },
    );
    expect(stdout + stderr).toBe("1 2 3\ngap 1 3\n");
  });
});

test.each([[7], [["old/*", null]], [""]])("the option rotated: %j is refused by name", (rotated) => {
  expect(() => new Log(BACKENDS[0]).follow({ rotated })).toThrow("tail: rotated must be");
});
