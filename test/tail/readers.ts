// `tail` and `tailAll` behind one face, for what they promise alike.

import { describe } from "bun:test";
import { tail, tailAll } from "../../src/index";
import { isBrief } from "../drivers/backends";
import { kept } from "../support/events";
import { BACKENDS, Log } from "./log";

/** For what hardly depends on the backend. */
export const SOME_BACKENDS = isBrief ? BACKENDS.slice(0, 1) : BACKENDS;

/** `define` gets a function that makes a `Log`, whose `open` gives the source and whose `gaps` are those of all its runs. */
export function onEveryReader(define, backends = BACKENDS) {
  const on = (name, backends, opener) =>
    describe.each(backends)(`${name} on %s`, (backend) =>
      define((setUp) => {
        const log = new Log(backend, setUp);
        log.gaps = [];
        const onNotice = ({ code, message }) => code === "gap" && log.gaps.push(message);
        log.open = (options) => kept(opener(log.path, { ...log.options, onNotice, ...options }));
        return log;
      }),
    );
  on("tail", backends, (path, options) => tail(path, { allowMissing: true, ...options }));
  on("tailAll of a path", SOME_BACKENDS, tailAll);
  on("tailAll of a glob", backends, (path, options) => tailAll(`${path}*`, options));
}

export const textOf = (item) => item.text ?? item;

/** Ends a source, and gives all that it still hands out. */
export async function rest(source) {
  source.end();
  return (await Array.fromAsync(source)).map(textOf);
}

export async function take(source, count) {
  const texts = [];
  while (texts.length < count) texts.push(textOf((await source.next()).value));
  return texts;
}
