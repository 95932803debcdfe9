import { describe, expect, onTestFinished } from "bun:test";
import { join, relative } from "node:path";
import { tailAll } from "../../src/index";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { BACKENDS, stored, TICK } from "../tail/log";

/** `define` gets a function that makes a `Folder` on one backend, and that backend's name. */
export function onEveryBackend(define) {
  for (const backend of BACKENDS) describe(backend, () => define((setUp) => new Folder(backend, setUp), backend));
}

/** A folder of logs, which a shell writes. */
export class Folder {
  constructor(backend, setUp = "", path = scratch()) {
    this.path = path;
    this.options = { backend, pollInterval: 2 };
    if (setUp) this.sh(setUp);
  }

  sh(commands) {
    sh(this.path, `${TICK}\n${commands}`);
  }

  /** A `tailAll` that is pulled only when the test says so. */
  follow(patterns, options = {}) {
    const absolute = [patterns].flat().map((pattern) => join(this.path, pattern));
    return new Reader(this, absolute, { ...this.options, ...options });
  }
}

class Reader {
  notices = [];
  /** All that it has handed out. */
  records = [];
  #folder;
  #pending;

  constructor(folder, patterns, options) {
    this.#folder = folder;
    this.source = tailAll(patterns, { onNotice: (notice) => this.notices.push(notice), ...options });
    onTestFinished(() => this.source.close());
  }

  get gaps() {
    return this.notices.filter(({ code }) => code === "gap").map(({ message }) => message);
  }

  /** The names that its checkpoint has a place for. */
  get names() {
    const { logs, rotated } = this.source.checkpoint();
    return Object.keys({ ...logs, ...rotated })
      .map((path) => relative(this.#folder.path, path))
      .sort();
  }

  /** Has it ask for the next record, so that it does all that it can without handing one out. */
  ask() {
    this.#pending ??= this.source.next();
    return this.#pending;
  }

  /** The next records, as "name: text". */
  async take(count) {
    const got = [];
    const timer = setTimeout(() => this.source.close(), 15_000);
    while (got.length < count) {
      const { done, value } = await this.ask();
      this.#pending = undefined;
      if (done) break;
      this.records.push(value);
      got.push(`${relative(this.#folder.path, value.path)}: ${value.text}`);
    }
    clearTimeout(timer);
    return got;
  }

  /** Expects these records next. One without a name may be from any log. */
  async reads(...expected) {
    const got = await this.take(expected.length);
    const shown = got.map((one, i) => (expected[i].includes(": ") ? one : one.slice(one.indexOf(": ") + 2)));
    expect(shown, this.notices.map(({ message }) => message).join("\n")).toEqual(expected);
  }

  async readsInAnyOrder(...expected) {
    expect((await this.take(expected.length)).sort()).toEqual(expected.toSorted());
  }

  /** Expects nothing more: two lines that are written to `name` one after the other come next. */
  async readsNoMore(name) {
    for (const line of ["almost the end", "the end"]) {
      this.#folder.sh(`echo ${line} >> ${name}`);
      await this.reads(line);
    }
  }

  /** Waits for a condition while it is being pulled, and expects no record meanwhile. */
  async idlesUntil(condition) {
    const next = this.ask();
    await until(() => Bun.peek.status(next) !== "pending" || condition());
    expect(Bun.peek(next).value).toBeUndefined();
  }

  /** Closes it, and returns its checkpoint. */
  stop() {
    this.source.close();
    return stored(this.source.checkpoint());
  }
}
