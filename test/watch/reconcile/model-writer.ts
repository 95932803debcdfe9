// The other process of the model. Each line on stdin is a burst of operations, which pick their paths from what is
// on disk. It answers with what it did. A counter in shared memory orders its steps against the consumer's.

import * as realFs from "node:fs";
import { leash } from "../../support/lockstep";

let done = [];
/** `node:fs`, which notes each change that succeeds. */
const fs = new Proxy(realFs, {
  get(target, name) {
    return (...args) => {
      const result = target[name](...args);
      if (!/^(stat|readdir)/.test(name))
        done.push(`${name} ${args.filter((arg) => typeof arg === "string").join(" ")}`);
      return result;
    };
  },
});

const clock = new Int32Array(Bun.mmap(`${process.argv[2]}/clock`).buffer);
const turns = leash(process.argv[2]);
const NAMES = ["a", "ab", "b", "c"];
const MOST_DEPTH = 5;
/** These take a file from its name, or can bring it back. */
const MOVES = ["rename", "swap", "moveOut", "moveIn", "remove", "link"];

function walk(folder, found = { folders: [], files: [], all: [] }) {
  found.folders.push(folder);
  for (const entry of fs.readdirSync(folder, { withFileTypes: true }).sort((a, b) => a.name.localeCompare(b.name))) {
    const path = `${folder}/${entry.name}`;
    found.all.push(path);
    if (entry.isDirectory()) walk(path, found);
    else if (entry.isFile()) found.files.push(path);
  }
  return found;
}

let modes = 0;
let serial = 0;
const fresh = () => String(++serial).padStart(6, "0");

function run({ base, operations, hearsAllLinks, seesAll, inLockstep }) {
  done = [];
  const pause = inLockstep ? turns.wait : () => {};
  const writtenAt = {};
  const justLinked = new Set();
  let movedAt = 0;
  for (const [kind, i, j, k] of operations) {
    pause();
    const { folders, files, all } = walk(`${base}/tree`);
    const outside = walk(`${base}/outside`);
    const pick = (list, index) => list[index % list.length];
    const place = pick(
      folders.filter((folder) => folder.slice(base.length).split("/").length <= MOST_DEPTH),
      j,
    );
    const target = `${place}/${pick(NAMES, k)}`;
    const [file, any] = [pick(files, i), pick(all, i)];
    const write = (path, how, what = "text") => {
      const stats = fs.statSync(path);
      const { ino, nlink } = stats;
      // inotify's documented limit: a link has to be seen in the tree before a write through it is heard.
      const mayBeUnseen = !seesAll || justLinked.has(ino) || path.includes("/outside/");
      if (!hearsAllLinks && stats.isFile() && nlink > 1 && mayBeUnseen) return;
      writtenAt[`${what} ${ino}`] = Atomics.load(clock, 0);
      how(path);
    };
    const overwrite = (path) => fs.writeFileSync(path, fresh(), { flag: "r+" });
    const actions = {
      create: () => fs.writeFileSync(target, fresh(), { flag: "wx" }),
      append: () => write(file, (path) => fs.appendFileSync(path, fresh())),
      overwrite: () => write(file, overwrite),
      rewrite: () => write(file, (path) => fs.writeFileSync(path, fresh())),
      // Cutting an empty file changes only its times.
      truncate: () => fs.statSync(file).size > 0 && write(file, (path) => fs.truncateSync(path)),
      chmod: () => write(j % 2 ? file : pick(folders, i), (path) => fs.chmodSync(path, 0o700 + (++modes % 64)), "mode"),
      writeOutside: () => write(pick(outside.files, i), overwrite),
      save() {
        if (!file) return;
        fs.writeFileSync(`${file}.tmp`, fresh());
        pause();
        fs.renameSync(`${file}.tmp`, file);
      },
      mkdir: () => fs.mkdirSync(j % 2 ? target : `${target}/a/b`, { recursive: true }),
      remove: () => fs.rmSync(any, { recursive: true }),
      rename: () => fs.renameSync(any, target),
      swap() {
        const other = pick(all, j);
        if (`${any}/`.startsWith(`${other}/`) || other.startsWith(`${any}/`)) return;
        fs.renameSync(any, `${any}.swap`);
        pause();
        fs.renameSync(other, any);
        pause();
        fs.renameSync(`${any}.swap`, other);
      },
      link() {
        fs.linkSync(file, target);
        justLinked.add(fs.statSync(file).ino);
      },
      symlink: () => fs.symlinkSync(pick(NAMES, i), target),
      moveOut: () => fs.renameSync(any, `${base}/outside/${fresh()}`),
      moveIn: () => fs.renameSync(pick(outside.all, i), target),
    };
    Atomics.add(clock, 0, 1);
    try {
      actions[kind]();
    } catch {
      // It does not apply to this tree.
    }
    if (MOVES.includes(kind)) movedAt = Atomics.load(clock, 0);
    Atomics.add(clock, 0, 1);
  }
  if (inLockstep) turns.finish();
  return { done, writtenAt, movedAt };
}

for await (const line of console) if (line) console.log(JSON.stringify(run(JSON.parse(line))));
