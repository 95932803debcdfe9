// The lives of several logs in one folder, and the records that must come of them.

import { expect } from "bun:test";
import * as fc from "fast-check";
import { openFiles } from "../../src/tail/file/open-files";
import { makeFolder, removeFolder } from "../support/scratch";
import { Folder } from "./logs";

const NAMES = ["a", "b", "c"];

const stepOf = (weight, name, ...args) => ({ weight, arbitrary: fc.tuple(fc.constant(name), ...args) });
const log = fc.constantFrom(...NAMES);

export const lives = fc.record({
  /** The second also matches the rotated names. */
  pattern: fc.constantFrom("*.log", "*"),
  naming: fc.constantFrom("shifting", "dated", "moving on"),
  compress: fc.constantFrom("never", "at once", "delayed"),
  copies: fc.constantFrom(false, false, true),
  multiline: fc.boolean(),
  /** How many files may be open. With one, nearly every turn closes a log. */
  capacity: fc.constantFrom(1, 100),
  steps: fc.array(
    fc.oneof(
      stepOf(6, "append", log, fc.constantFrom(0, 0, 700, 5000)),
      stepOf(5, "rotate", log),
      stepOf(1, "link", log),
      stepOf(3, "read", fc.constantFrom(1, 2, 1000)),
      // The event loop turns and the consumer does not pull. Between the other steps the whole process stands still.
      stepOf(2, "idle"),
      stepOf(1, "stop"),
      stepOf(2, "restart"),
    ),
    { maxLength: 24, size: "max" },
  ),
});

/** Turns one log's steps into shell commands, and keeps the records that they write. It has no file before the first. */
class Writer {
  records = [];
  #rotations = 0;

  constructor(name, life) {
    this.name = name;
    this.life = life;
  }

  get file() {
    return this.life.naming === "moving on" ? `${this.name}${this.#rotations || ""}.log` : `${this.name}.log`;
  }

  append(width) {
    const first = `${this.name} ${this.records.length} `.padEnd(width, ".");
    this.records.push(this.life.multiline ? `${first}\n at one` : first);
    return `echo '${this.records.at(-1)}' >> ${this.file}`;
  }

  /** Each file gets a record, so that its time and its contents are its own. */
  rotate() {
    const { naming, copies, pattern } = this.life;
    const [before, file] = [`${this.append(0)}; tick`, this.file];
    const n = ++this.#rotations;
    const names = { shifting: [`${file}.1`, `${file}.2`], dated: [0, 1].map((ago) => `${file}-${20260100 + n - ago}`) };
    const [name, previous] = names[naming] ?? [file, `${this.name}${n - 2 || ""}.log`];
    const shift = `for n in $(seq ${n} -1 1); do for z in "" .gz; do [ ! -e ${file}.$n$z ] || mv ${file}.$n$z ${file}.$((n + 1))$z; done; done`;
    const move = copies ? `cp ${file} ${name}; : > ${file}` : `mv ${file} ${name}`;
    // A log under a name of its own that is compressed before it is seen is out of the reach of `*.log`.
    const compress = naming === "moving on" && pattern !== "*" ? "never" : this.life.compress;
    const gzip = { "at once": `gzip -f ${name}`, delayed: n > 1 && `gzip -f ${previous}` }[compress];
    const steps = [
      before,
      naming === "shifting" && shift,
      naming !== "moving on" && move,
      // A copy must be older than the next line. After a rename, a slow tick would leave room for another file.
      copies && "tick",
      this.append(0),
      gzip,
    ];
    return steps.filter(Boolean).join("\n");
  }

  link() {
    return `ln -sf ${this.file} link-to-${this.name}.log`;
  }
}

/** Plays a life, and expects each log's records once and in order, and no `gap` without a truncation. */
export async function play(backend, life) {
  const folder = new Folder(backend, "", makeFolder());
  const writers = Object.fromEntries(NAMES.map((name) => [name, new Writer(name, life)]));
  const options = { rotateWait: 5, multiline: life.multiline ? { start: /^\S/, wait: 2 } : undefined };
  Object.defineProperty(openFiles, "capacity", { value: life.capacity, configurable: true });
  folder.sh(writers.a.append(0));
  const readers = [folder.follow(life.pattern, { ...options, from: "start" })];
  const commands = [];
  let checkpoint = null;
  const flush = () => commands.length > 0 && folder.sh(commands.splice(0).join("\n"));
  const running = () => {
    flush();
    if (checkpoint) readers.push(folder.follow(life.pattern, { ...options, from: checkpoint }));
    checkpoint = null;
    return readers.at(-1);
  };
  const handedOut = () => readers.flatMap(({ records }) => records.map(({ text }) => text));
  const short = (texts) => texts.map((text) => text.replace(/\.+/, (dots) => `+${dots.length}`));
  const consumer = {
    async read(most) {
      const written = Object.values(writers).flatMap(({ records }) => records).length;
      const count = Math.min(most, written - handedOut().length);
      const isWhole = (await running().take(count)).length === count;
      for (const { name, records } of Object.values(writers)) {
        const got = handedOut().filter((text) => text[0] === name);
        const notices = readers.flatMap((reader) => reader.notices.map(({ message }) => message)).join("\n");
        expect(short(got), notices).toEqual(short(isWhole ? records.slice(0, got.length) : records));
      }
    },
    async idle() {
      running();
      await Bun.sleep(8);
    },
    stop() {
      flush();
      checkpoint ??= readers.at(-1).stop();
    },
    restart() {
      consumer.stop();
      running();
    },
  };
  const catchUp = () => {
    for (const writer of Object.values(writers)) commands.push(writer.append(0));
    return consumer.read(Number.POSITIVE_INFINITY);
  };
  try {
    for (const [step, ...args] of life.steps) {
      if (step in consumer) await consumer[step](...args);
      else commands.push(writers[args[0]][step](args[1]));
    }
    await catchUp();
    await catchUp();
    consumer.restart();
    await catchUp();
    if (!life.copies) expect(readers.flatMap(({ gaps }) => gaps)).toEqual([]);
  } finally {
    for (const { source } of readers) source.close();
    removeFolder(folder.path);
    delete openFiles.capacity;
  }
}
