// A program that logs numbered lines. Its one argument is JSON:
//
//   rotation   "shifting" or "rising": it rotates the log itself, `files` times. Otherwise it reopens on SIGHUP,
//              and goes on until its input ends.
//   afterwards "gzip" or "rm": what it does at once with each rotated file
//
// It ends the log with the line "end", and prints how many numbered lines it wrote.

import * as fs from "node:fs";

const { rotation, afterwards, files } = JSON.parse(process.argv[2]);
let fd = fs.openSync("f", "a");
let count = 0;

function write(lines) {
  for (let i = 0; i < lines; i++) fs.writeSync(fd, `${++count}\n`);
}

function reopen() {
  fs.closeSync(fd);
  fd = fs.openSync("f", "a");
}

function compress(name) {
  const { atimeMs, mtimeMs } = fs.statSync(name);
  fs.writeFileSync(`${name}.gz`, Bun.gzipSync(fs.readFileSync(name)));
  fs.utimesSync(`${name}.gz`, atimeMs / 1000, mtimeMs / 1000);
  fs.unlinkSync(name);
}

function rotate(n) {
  const suffix = afterwards === "gzip" ? ".gz" : "";
  if (rotation === "shifting" && afterwards !== "rm") {
    for (let old = n - 1; old > 0; old--) fs.renameSync(`f.${old}${suffix}`, `f.${old + 1}${suffix}`);
  }
  const name = rotation === "shifting" ? "f.1" : `f.${n}`;
  fs.renameSync("f", name);
  write(2);
  reopen();
  if (afterwards === "gzip") compress(name);
  if (afterwards === "rm") fs.unlinkSync(name);
}

if (rotation) {
  for (let n = 1; n <= files; n++) {
    write(100);
    Bun.sleepSync(2);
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
console.log(count);
