import { expect, test } from "bun:test";
import { existsSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { INDEX, ROOT } from "../support/processes";
import { scratch } from "../support/scratch";
import { filesIn, read, SOURCES } from "./sources";
import { typecheck } from "./typecheck";

const PAGES = [...filesIn("README.md"), ...filesIn("docs/*.md")];
const PATHS = { "bun-kqueue": [INDEX], "bun-kqueue/*": [join(ROOT, "src/entries/*.ts")] };

/** The `ts` blocks of a page or of JSDoc, padded so that an error has the line number that it has in the file. */
function blocksIn(file) {
  const text = read(file);
  return Array.from(text.matchAll(/^([ *]*)```(?:ts|typescript)\n(.*?)^\1```$/gms), ({ 1: margin, 2: body, index }) => {
    const line = text.slice(0, index).split("\n").length;
    const rows = body.split("\n").map((row) => row.slice(margin.length));
    return { name: `${file.replaceAll("/", "_")}.${line}.ts`, code: "\n".repeat(line) + rows.join("\n") };
  });
}

function check(blocks, more = []) {
  const folder = scratch();
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  for (const { name, code } of blocks) writeFileSync(join(folder, name), code);
  return typecheck(folder, {
    extends: join(ROOT, "tsconfig.json"),
    // A block may declare something only to show it.
    compilerOptions: { moduleDetection: "force", noUnusedLocals: false, paths: PATHS },
    include: ["*.ts", ...more],
  });
}

test("the code in the manual, in JSDoc and in examples/ type-checks", async () => {
  const files = [...PAGES, ...SOURCES];
  const blocks = files.flatMap(blocksIn);
  expect(blocks.length).toBe(files.flatMap((file) => read(file).match(/```(ts|typescript)\b/g) ?? []).length);
  expect(await check(blocks, [join(ROOT, "examples/*.ts")])).toEqual({ errors: "", exitCode: 0 });
}, 120_000);

test("a block that is wrong fails that check", async () => {
  const code = 'import { timer } from "bun-kqueue";\ntimer({ delay: "soon" });';
  expect((await check([{ name: "wrong.ts", code }])).errors).toMatch(/^wrong\.ts\(2,9\): error TS2322/);
}, 120_000);

test("every link in the manual leads to a file, and to a heading that it has", () => {
  const slug = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  const anchorsOf = (file) => (read(file).match(/(?<=^#+ ).*/gm) ?? []).map(slug);
  const broken = PAGES.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)).flatMap(([link, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return existsSync(join(ROOT, file)) && (!anchor || anchorsOf(file).includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
