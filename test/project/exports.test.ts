import { expect, test } from "bun:test";
import { join } from "node:path";
import * as api from "../../src/index";
import RELEASED from "../release/exports.json";
import { read } from "./sources";

/** An export is kept for ever, so one that the last release lacks has to be named here. */
const ADDED = ["NOTE_CLOSE_WRITE", "tailAll"];

const DECLARATION = /^export (?:declare |abstract |async )*(?:const|let|function\*?|class|interface|type) (\w+)/gm;

/** Each name that src/index.ts exports, types too, with the text before its first declaration. */
function declarations() {
  const statements = read("src/index.ts").matchAll(/^export (?:type )?(?:\*|\{([^}]*)\}) from "(.*)";/gm);
  return [...statements].flatMap(([, list, from]) => {
    const text = read(join("src", `${from}.ts`));
    const declared = [...text.matchAll(DECLARATION)];
    const names = list ? list.replace(/\btype /g, "").match(/\w+/g) : declared.map((match) => match[1]);
    return names.map((name) => ({ name, before: text.slice(0, declared.find((m) => m[1] === name)?.index ?? 0) }));
  });
}

test("nothing is exported by accident", () => {
  expect(Object.keys(api).filter((name) => !(name in RELEASED) && !ADDED.includes(name))).toEqual([]);
});

test("every export has JSDoc", () => {
  const all = declarations();
  expect(all.map(({ name }) => name)).toEqual(expect.arrayContaining([...Object.keys(api), "WatchEvent"]));
  const isDocumented = ({ before }) =>
    before.endsWith("*/\n") && /\/\*\*[\s*]+[^\s*/](?:(?!\*\/).)*\*\/\n$/s.test(before);
  expect(all.filter((one) => !isDocumented(one)).map(({ name }) => name)).toEqual([]);
});
