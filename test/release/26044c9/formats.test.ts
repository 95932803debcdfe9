// The four stored formats, as release 26044c9 wrote them in ROOT. Users have such files, so the fixtures never change.

import { expect, test } from "bun:test";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { tail, tailAll, watch } from "../../../src/index";
import { once, records } from "../../cli/command";
import { sh } from "../../support/processes";
import { scratch } from "../../support/scratch";

const ROOT = "/srv/bun-kqueue-26044c9";
const fixture = (name) => readFileSync(join(import.meta.dir, "fixtures", name));
const seq = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => String(from + i));

/** The logs as they were. `tail` had read up to line 700, and the other two all of them. */
const LOGS = `
  export TZ=UTC
  seq 1 500 > app.log.1; touch -t 202001010000 app.log.1
  seq 501 1000 > app.log; printf 'a\\nb\\n' > web.log; touch -t 202001020000 app.log web.log`;
const NAME_BY_INODE = { 3: "app.log.1", 4: "app.log", 5: "web.log" };

const ROTATE = "echo 1001 >> app.log; mv app.log.1 app.log.2; mv app.log app.log.1; echo 1002 > app.log";
const MEANWHILE = [
  ["appends", "seq 1001 1002 >> app.log"],
  ["a rotation", ROTATE],
  ["a rotation that compresses", `${ROTATE}; gzip app.log.2 app.log.1`],
];

// The checksums, as the manual describes them.

const FIELDS = ["path", "device", "inode", "born", "since", "offset", "headBytes", "head", "tail", "skip"];
const digest = (value) => Bun.CryptoHasher.hash("sha256", JSON.stringify(value), "hex").slice(0, 32);

function checksumOf(stored) {
  const { since, logs, rotated, earlier, finished } = stored;
  if (!logs) return digest([[...earlier, stored], finished].map((list) => list.map((at) => FIELDS.map((f) => at[f]))));
  const done = Object.keys(rotated).filter((path) => rotated[path].done);
  return digest([since, Object.keys(logs).sort(), Object.keys(rotated).sort(), done.sort()]);
}

/** Makes the logs again, and gives a fixture their paths and identities, which no test can choose. */
function restore(name) {
  const folder = scratch();
  sh(folder, LOGS);
  const text = fixture(name).toString().replaceAll(ROOT, folder);
  const stored = JSON.parse(text, (_, value) => {
    if (value?.inode) {
      const { dev, ino, birthtimeNs } = statSync(join(folder, NAME_BY_INODE[value.inode]), { bigint: true });
      Object.assign(value, { device: String(dev), inode: String(ino), born: String(Number(birthtimeNs) / 1e6) });
    }
    if (value?.checksum) value.checksum = checksumOf(value);
    return value;
  });
  return { folder, stored };
}

async function take(source, count) {
  const items = [];
  for await (const item of source) if (items.push(item) === count) break;
  return items;
}

/** The texts of each log, with those of its rotated files. */
function byLog(folder, lines) {
  const groups = {};
  for (const [path, text] of lines) {
    const log = relative(folder, path).slice(0, 3);
    groups[log] = [...(groups[log] ?? []), text];
  }
  return groups;
}

test("tail's checkpoint, untouched, finds its place in compressed copies", async () => {
  const folder = scratch();
  sh(folder, `${LOGS}; ${ROTATE}; gzip app.log.2 app.log.1`);
  const log = tail(join(folder, "app.log"), { from: JSON.parse(fixture("tail.json")), onNotice() {} });
  expect(await take(log, 302)).toEqual(seq(701, 1002));
});

test("tailAll's checkpoint is accepted untouched", () => {
  using logs = tailAll(`${ROOT}/*.log*`, { from: JSON.parse(fixture("tail-all.json")), onNotice() {} });
  expect(logs.closed).toBe(false);
});

test("the command keeps the entries of an untouched file for the logs that it is not given", async () => {
  const folder = scratch();
  writeFileSync(join(folder, "state"), fixture("checkpoint-file.json"));
  sh(folder, "echo 1 > other");
  expect(await once(folder, "--checkpoint", "state", "other").ended()).toEqual({ status: 0, out: "1\n", err: "" });
  const { logs, rotated, globs } = JSON.parse(fixture("checkpoint-file.json"));
  expect(JSON.parse(readFileSync(join(folder, "state")))).toMatchObject({ logs, rotated, globs });
});

test.each(MEANWHILE)("tail goes on in both of its files after %s", async (_, commands) => {
  const { folder, stored } = restore("tail.json");
  sh(folder, `echo late >> app.log.1; ${commands}`);
  const codes = [];
  const log = tail(join(folder, "app.log"), { from: stored, onNotice: ({ code }) => codes.push(code) });
  expect(await take(log, 303)).toEqual(["late", ...seq(701, 1002)]);
  expect(codes).not.toContain("gap");
});

const NEWS = { app: ["1001", "1002"], web: ["c"], new: ["first"] };
const OTHERS = "echo c >> web.log; echo first > new.log";

test.each(MEANWHILE)("tailAll goes on in each log after %s", async (_, commands) => {
  const { folder, stored } = restore("tail-all.json");
  sh(folder, `${commands}; ${OTHERS}`);
  const codes = [];
  const logs = tailAll(`${folder}/*.log*`, { from: stored, onNotice: ({ code }) => codes.push(code) });
  const lines = (await take(logs, 4)).map(({ path, text }) => [path, text]);
  expect(byLog(folder, lines)).toEqual(NEWS);
  expect(codes).not.toContain("gap");
});

test.each(MEANWHILE)("the command goes on from its checkpoint file after %s", async (_, commands) => {
  const { folder, stored } = restore("checkpoint-file.json");
  writeFileSync(join(folder, "state"), JSON.stringify(stored));
  sh(folder, `${commands}; ${OTHERS}`);
  const { status, out } = await once(folder, "--json", "--checkpoint", "state", "--glob", "*.log*").ended();
  expect(status).toBe(0);
  const lines = records(out).map(({ path, line }) => [path, line]);
  expect(byLog(folder, lines)).toEqual(NEWS);
});

test("watch's snapshot has its whole tree, and the events that were not handed out", async () => {
  const options = { recursive: true, allowMissing: true, since: fixture("snapshot.bin"), onNotice() {} };
  const [write, rename, ...rest] = await take(watch(`${ROOT}/tree`, options), 10);
  const sizes = { size: 5, previousSize: 2 };
  expect(write).toEqual({ type: "write", path: `${ROOT}/tree/a`, kind: "file", cause: "extend", ...sizes });
  expect(rename).toEqual({ type: "rename", path: `${ROOT}/tree/sub/moved`, kind: "file", from: `${ROOT}/tree/old` });
  expect(rest.map(({ type, kind, path }) => `${type} ${kind} ${relative(ROOT, path)}`).sort()).toEqual([
    "delete directory tree",
    "delete directory tree/new",
    "delete directory tree/sub",
    "delete file tree/a",
    "delete file tree/sub/moved",
    "delete file tree/sub/é",
    "delete other tree/fifo",
    "delete symlink tree/link",
  ]);
});
