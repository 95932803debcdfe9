// A log's life as a list of steps, and the lines that must come of it.

import { expect } from "bun:test";
import * as fc from "fast-check";
import { makeFolder, removeFolder } from "../../support/scratch";
import { Log } from "../log";

const weighted = (weight, ...parts) => ({
  weight,
  arbitrary: fc.tuple(...parts.map((part) => (typeof part === "string" ? fc.constant(part) : part))),
});

const step = fc.oneof(
  weighted(6, "append", fc.integer({ min: 1, max: 4 }), fc.constantFrom(0, 0, 700, 3000)),
  weighted(2, "partial"),
  // With lines that the writer adds to the old file before it reopens.
  weighted(4, "rename", fc.constantFrom(0, 0, 1)),
  weighted(2, "copytruncate"),
  weighted(3, "read", fc.constantFrom(1, 2, 1000)),
  // The event loop turns and the consumer does not pull. Between the other steps the whole process stands still.
  weighted(1, "idle"),
  weighted(1, "stop"),
  weighted(1, "restart"),
);

export const lives = fc.record({
  naming: fc.constantFrom("shifting", "rising", "dated", "prefixed", "day first"),
  compress: fc.constantFrom("never", "never", "at once", "delayed"),
  header: fc.boolean(),
  steps: fc.array(step, { maxLength: 24, size: "max" }),
});

const HEADER = "# time level message";

/** Turns steps into shell commands, and keeps the lines that they write. */
class Writer {
  lines = [];
  truncations = 0;
  #life;
  #commands = [];
  #unfinished = "";
  #count = 0;
  #rotations = 0;

  constructor(life) {
    this.#life = life;
    this.#begin();
  }

  /** The commands since the last call. */
  script() {
    return this.#commands.splice(0).join("\n");
  }

  append(count, width, name = "f") {
    for (let i = 0; i < count; i++) this.#line(`é${++this.#count}`.padEnd(width, `.${this.#count}`), name);
  }

  partial() {
    const text = `part${++this.#count} `;
    this.#unfinished += text;
    this.#commands.push(`printf '${text}' >> f`);
  }

  rename(late) {
    this.#rotate((name) => {
      this.#commands.push(`mv f ${name}; : > f`);
      this.append(late, 0, name);
    });
  }

  copytruncate() {
    this.truncations++;
    this.#rotate((name) => this.#commands.push(`cp f ${name}; : > f`));
  }

  #rotate(move) {
    const { naming, compress } = this.#life;
    // A file with nothing but the header cannot always be told from a copy of the next one's beginning.
    if (this.lines.at(-1) === HEADER && !this.#unfinished) this.append(1, 0);
    const n = ++this.#rotations;
    const names = {
      shifting: ["f.1", "f.2"],
      rising: [`f.${n}`, `f.${n - 1}`],
      prefixed: [n, n - 1].map((i) => `20260101-1000-${10 + i}-f`),
      "day first": [n, n - 1].map((i) => `f-${String(i).padStart(2, "0")}-01-2026`),
    };
    const [name, previous] = names[naming] ?? [`f-${20260100 + n}`, `f-${20260099 + n}`];
    if (naming === "shifting") this.#commands.push("shift_up");
    move(name);
    if (compress === "at once") this.#commands.push(`gzip ${name}`);
    if (compress === "delayed" && n > 1) this.#commands.push(`gzip ${previous}`);
    if (this.#unfinished) this.lines.push(this.#unfinished);
    this.#unfinished = "";
    this.#begin();
  }

  #begin() {
    this.#commands.push(": >> f; echo other | tee -a f-2 f2.1 >> g.1");
    if (this.#life.header) this.#line(HEADER, "f");
  }

  #line(text, name) {
    this.#commands.push(`echo '${text}' >> ${name}`);
    this.lines.push(this.#unfinished + text);
    this.#unfinished = "";
  }
}

/** Plays a life, and expects every line once and in order, and no `gap` without a truncation. */
export async function play(backend, life) {
  const writer = new Writer(life);
  const log = new Log(backend, writer.script(), makeFolder());
  const options = { rotateWait: 5 };
  const readers = [log.follow({ ...options, from: "start" })];
  let checkpoint = null;
  let handedOut = 0;
  const flush = () => {
    const script = writer.script();
    if (script) log.sh(script);
  };
  const running = () => {
    flush();
    if (checkpoint) readers.push(log.follow({ ...options, from: checkpoint }));
    checkpoint = null;
    return readers.at(-1);
  };
  const consumer = {
    async read(most) {
      const lines = writer.lines.slice(handedOut, handedOut + most);
      handedOut += lines.length;
      await running().reads(lines);
    },
    async idle() {
      running();
      await Bun.sleep(3);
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
    writer.append(1, 0);
    return consumer.read(Number.POSITIVE_INFINITY);
  };
  try {
    let method = "";
    for (const [name, ...args] of life.steps) {
      if (name === "rename" || name === "copytruncate") {
        // A change from one kind of rotation to the other has to be seen.
        if (method && method !== name) await catchUp();
        method = name;
      }
      await (name in consumer ? consumer : writer)[name](...args);
    }
    await catchUp();
    await catchUp();
    const gaps = readers.flatMap(({ notices }) => notices).filter(({ code }) => code === "gap");
    if (writer.truncations === 0) expect(gaps).toEqual([]);
  } finally {
    for (const { source } of readers) source.close();
    removeFolder(log.folder);
  }
}
