// Plays one case of `stale-descriptors.test.ts` on the log `d/f`, and prints what came of it.

import { copyFileSync, fstatSync, openSync, statSync } from "node:fs";
import { tail, tailAll } from "../../src/index";
import { intercept } from "../faults/intercept";
import { sh } from "../support/processes";
import { until } from "../support/until";

const { source, code, steps } = JSON.parse(process.argv[2]);
const [lines, notices] = [[], []];
const [opened, stale] = [new Set(), new Set()];
/** Descriptors whose reads go to another. */
const diverted = new Map();
let isAllStale = false;
let error = undefined as string | undefined;

/** The product makes this call through `syscall`, with the descriptor after the number. */
const STATX = process.arch === "arm64" ? 291 : 332;

intercept((called, args) => {
  const isStatx = called === "syscall" && Number(args[0]) === STATX;
  const [name, fd] = isStatx ? ["statx", Number(args[1])] : [called, args[0]];
  if (name === "close") for (const set of [opened, stale, diverted]) set.delete(fd);
  if (name === "pread") opened.add(fd);
  if (name === "pread" && diverted.has(fd)) args[0] = diverted.get(fd);
  const isStale = stale.has(fd) || (isAllStale && opened.has(fd));
  return isStale && ["pread", "statx", "fstatSync"].includes(name) ? code : undefined;
});

const descriptorsOf = (path) => [...opened].filter((fd) => fstatSync(fd).ino === statSync(path).ino);

/** As on 9p: open descriptors go on reading what the file holds now, but report the status of what is at its path. */
function detach(path) {
  copyFileSync(path, "detached");
  for (const fd of descriptorsOf(path)) diverted.set(fd, openSync("detached", "r"));
}

function revoke(path) {
  if (path === "*") isAllStale = true;
  else for (const fd of descriptorsOf(path)) stale.add(fd);
}

sh(".", "mkdir d; echo 1 > d/f");
const onNotice = (notice) => notices.push(notice.code);
// 9p is always polled.
const backend = steps.some((step) => step.detach) ? "poll" : "auto";
const log = { tail, tailAll }[source]("d/f", {
  backend,
  from: "start",
  rotateWait: 600_000,
  pollInterval: 2,
  onNotice,
});
const pull = async () => {
  for await (const item of log) lines.push(item.text ?? item);
};
pull().catch((thrown) => {
  error = thrown.code;
});

for (const step of [{ line: "1" }, ...steps, "echo end >> d/f", { line: "end" }]) {
  if (typeof step === "string") sh(".", step);
  else if (step.revoke) revoke(step.revoke);
  else if (step.detach) detach(step.detach);
  else {
    const hasCome = () => error || lines.includes(step.line) || notices.includes(step.notice);
    await until(hasCome, () => JSON.stringify({ step, lines, notices }));
  }
}
log.close();
console.log(JSON.stringify({ lines: lines.filter((line) => line !== "end"), gap: notices.includes("gap"), error }));
