import { expect, test } from "bun:test";
import { join } from "node:path";
import * as api from "../../src/index";
import RELEASED from "../release/26044c9/exports.json";
import { filesIn, read } from "./sources";

/** An export is kept for ever, so one that the last release lacks has to be named here. */
const ADDED = [];

const DECLARATION = /^export (?:declare |abstract |async )*(?:const|let|function\*?|class|interface|type) (\w+)/gm;

/** Each name that an entry point exports, types too, with the text before its first declaration. */
function declarations() {
  const statements = filesIn("src/entries/*.ts")
    .map(read)
    .join("")
    .matchAll(/^export (?:type )?(?:\*|\{([^}]*)\}) from "\.\.\/(.*)";/gm);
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

test("each entry point has its part, and merge", async () => {
  const [watch, tail, kqueue] = await Promise.all(
    ["watch", "tail", "kqueue"].map((name) => import(`bun-kqueue/${name}`)),
  );
  expect(Object.keys(watch)).toEqual(["merge", "pathBytes", "watch"]);
  expect(Object.keys(tail)).toEqual(["merge", "pathBytes", "tail", "tailAll"]);
  expect(Object.keys(kqueue).filter((name) => name in watch || name in tail)).toEqual(["merge"]);
  expect({ ...watch, ...tail, ...kqueue }).toEqual({ ...api });
});

test("other runtimes can link every name, and so get as far as the error that names Bun", () => {
  const { exports } = new Bun.Transpiler().scan(read("src/entries/unsupported.js"));
  expect(exports.sort()).toEqual(Object.keys(api).sort());
});
