// tsc declares every export of every file, and the inner ones need `bun:ffi`, Node's types and the newest libs.
// A user's compiler should see only what the entry points lead to.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import type { Entry } from "./manifest";

/** What the declarations need beyond any `target` of the user's. */
const LIBS = ["es2018", "esnext.disposable"].map((lib) => `/// <reference lib="${lib}" />\n`).join("");

/** Of tsc's lines, only a statement's first has a word at the margin. Its JSDoc comes right before that. */
const STATEMENT_START = /(?<!\*\/\n)^(?=(?:\/\*\*(?:(?!\*\/).)*\*\/\n)*\w)/ms;
const LINK = /^(import|export) (?:type )?(?:\*|\{(.*)\}) from "(.*)";$/m;
const DECLARATION = /^(?:export |declare |abstract )*(?:const|let|function|class|interface|type) (\w+)/m;
const INLINE_IMPORT = /import\("(\.[^"]*)"\)\.(\w+)/g;
const ALL = "*";

/** Writes dist/types, with those declarations in `emitted` that the entry points need, and a file for each of them. */
export function writeDeclarations(emitted: string, entries: Entry[]): void {
  const statementsOf = (module: string): string[] =>
    readFileSync(join(emitted, `${module}.d.ts`), "utf8").split(STATEMENT_START);
  const needed = new Map<string, Set<string>>();

  function need(module: string, name: string): void {
    const names = needed.get(module) ?? new Set();
    if (names.has(name)) return;
    needed.set(module, names.add(name));
    const follow = (from: string, name: string) => from.startsWith(".") && need(join(dirname(module), from), name);
    for (const statement of statementsOf(module)) {
      const [, , list, from] = LINK.exec(statement) ?? [];
      if (from && list === undefined) follow(from, name);
      else if (from) for (const { theirs } of bindings(statement, names)) follow(from, theirs);
      else if (isKept(statement, names)) {
        const code = statement.replace(/\/\*\*[\s\S]*?\*\//g, "");
        for (const [, from = "", theirs = ""] of code.matchAll(INLINE_IMPORT)) follow(from, theirs);
        // A member's name is not a reference.
        for (const [word] of code.matchAll(/\b\w+\b(?!\??[:(])/g)) need(module, word);
      }
    }
  }

  for (const { name, source } of entries) {
    const module = relative("src", source).replace(/\.ts$/, "");
    need(module, ALL);
    for (const extension of ["d.ts", "d.cts"]) {
      writeFileSync(`dist/${name}.${extension}`, `${LIBS}export * from "./types/${module}.js";\n`);
    }
  }
  for (const [module, names] of needed) {
    const kept = statementsOf(module).map((statement) => pruned(statement, names));
    mkdirSync(dirname(`dist/types/${module}`), { recursive: true });
    writeFileSync(`dist/types/${module}.d.ts`, `${portable(kept.join(""))}export {};\n`);
  }
  // As CommonJS, they serve both `import` and `require`, and their own imports need no extensions.
  writeFileSync("dist/types/package.json", '{ "type": "commonjs" }\n');
}

function isKept(statement: string, names: Set<string>): boolean {
  const name = DECLARATION.exec(statement)?.[1];
  return name !== undefined && (names.has(name) || (names.has(ALL) && /^export /m.test(statement)));
}

/** Those of an import's or a re-export's names that are needed. */
function bindings(statement: string, names: Set<string>): { text: string; theirs: string }[] {
  const [, keyword, list = ""] = LINK.exec(statement) ?? [];
  return list.split(",").flatMap((text) => {
    const [theirs = "", ours = theirs] = text
      .replace(/^\s*type /, "")
      .trim()
      .split(" as ");
    return names.has(ours) || (keyword === "export" && names.has(ALL)) ? { text: text.trim(), theirs } : [];
  });
}

function pruned(statement: string, names: Set<string>): string {
  const [, , list, from] = LINK.exec(statement) ?? [];
  if (!from) return isKept(statement, names) ? statement : "";
  if (list === undefined) return statement;
  const kept = bindings(statement, names).map(({ text }) => text);
  return kept.length > 0 ? statement.replace(`{${list}}`, `{ ${kept.join(", ")} }`) : "";
}

/** Makes do without Bun's or Node's types, which TypeScript 7 loads only if asked, and with TypeScript 5's ES5 default. */
function portable(declarations: string): string {
  const code = declarations.replace(/\/\*\*[\s\S]*?\*\//g, "");
  const nodeTypes = readFileSync("node_modules/@types/node/process.d.ts", "utf8");
  const signals = /type Signals =[^;]*/.exec(nodeTypes)?.[0].match(/"\w+"/g);
  if (!signals) throw new Error("@types/node no longer lists the signals in process.d.ts.");
  const buffer =
    "typeof globalThis extends { Buffer: { isBuffer(value: unknown): value is infer B } } ? B : Uint8Array";
  return [
    declarations.replaceAll("NodeJS.Signals", "Signals").replaceAll("#private;", 'private "#private";'),
    code.includes("NodeJS.Signals") ? `type Signals = ${signals.join(" | ")};\n` : "",
    /\bBuffer\b/.test(code) ? `type Buffer = ${buffer};\n` : "",
  ].join("");
}
