// A program that logs numbered lines. Its one argument is JSON:
//
//   rotation   "shifting", "rising", "dated" or "linked": it rotates the log itself, `files` times. Otherwise it
//              reopens on SIGHUP, and goes on until its input ends. For "linked", `f` begins as a link to `f.1.log`.
//   copies     it copies and truncates instead of renaming
//   afterwards "gzip" or "rm": what it does at once with each rotated file. "gzip later" waits for the next rotation.
//   leash      a folder with the FIFOs of `lockstep.ts`: it waits for its turn before each step of a rotation
//
// It ends the log with the line "end", and prints how many numbered lines it wrote.

import * as fs from "node:fs";
import { leash } from "../support/lockstep";

const { rotation, copies, afterwards, files, leash: fifos } = JSON.parse(process.argv[2]);
const turns = fifos && leash(fifos);
const pause = () => turns?.wait();
let fd = fs.openSync("f", "a");
let count = 0;

function write(lines) {
  pause();
  for (let i = 0; i < lines; i++) fs.writeSync(fd, `${++count}\n`);
}

function reopen() {
  pause();
  fs.closeSync(fd);
  fd = fs.openSync("f", "a");
}

function create(name, bytes) {
  pause();
  const made = fs.openSync(name, "wx");
  pause();
  fs.writeSync(made, bytes);
  fs.closeSync(made);
}

function compress(name) {
  const { atimeMs, mtimeMs } = fs.statSync(name);
  create(`${name}.gz`, Bun.gzipSync(fs.readFileSync(name)));
  pause();
  fs.utimesSync(`${name}.gz`, atimeMs / 1000, mtimeMs / 1000);
  pause();
  fs.unlinkSync(name);
}

function rename(from, to) {
  pause();
  fs.renameSync(from, to);
}

/** Returns once the clock that stamps files has moved on: equal times leave the order of numbered files to a guess. */
function tick() {
  const stamp = () => {
    fs.writeFileSync(`${fifos}/tick`, "x");
    return fs.statSync(`${fifos}/tick`).mtimeMs;
  };
  for (const first = stamp(); stamp() < first + 0.01; );
}

function nameOf(n, newest) {
  if (rotation === "linked") return `f.${n}.log`;
  if (rotation === "dated") return `f-${20260100 + n}`;
  return `f.${rotation === "rising" ? n : newest - n + 1}`;
}

function rotate(n) {
  if (rotation === "shifting" && afterwards !== "rm") {
    for (let old = n - 1; old > 0; old--) {
      const suffix = fs.existsSync(`f.${old}`) ? "" : ".gz";
      rename(`f.${old}${suffix}`, `f.${old + 1}${suffix}`);
    }
  }
  const name = nameOf(n, n);
  if (rotation === "linked") {
    pause();
    fs.unlinkSync("f");
    pause();
    fs.symlinkSync(nameOf(n + 1, n), "f");
    write(2);
    reopen();
  } else if (copies) {
    write(2);
    create(name, fs.readFileSync("f"));
    pause();
    fs.truncateSync("f");
  } else {
    rename("f", name);
    write(2);
    reopen();
  }
  if (afterwards === "gzip") compress(name);
  if (afterwards === "gzip later" && n > 1) compress(nameOf(n - 1, n));
  if (afterwards === "rm") fs.unlinkSync(name);
}

if (rotation) {
  for (let n = 1; n <= files; n++) {
    write(100);
    if (turns) tick();
    else Bun.sleepSync(2);
    write(100);
    rotate(n);
  }
} else {
  process.on("SIGHUP", () => {
    reopen();
    fs.writeFileSync("reopened", "");
  });
  const timer = setInterval(() => write(20), 1);
  await Bun.stdin.text();
  clearInterval(timer);
}
fs.writeSync(fd, "end\n");
turns?.finish();
console.log(count);
