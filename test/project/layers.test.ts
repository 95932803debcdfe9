import { expect, test } from "bun:test";
import { dirname, join } from "node:path";
import { filesIn, read, SOURCES, withoutComments } from "./sources";

/** Each imports only from itself and from those before it. */
const LAYERS = [
  "sys",
  "args",
  "kqueue",
  "loop",
  "sources",
  "drivers",
  "watch",
  "tail",
  "tail-all",
  "entries",
  "index.ts",
  "cli",
];

const layerOf = (file) => LAYERS.indexOf(file.split("/")[1].replace(/^index$/, "index.ts"));

/** Type imports count too, which Bun's own scanner leaves out. */
const IMPORT = /(?:^(?:import|export)\b[^;"=]*?\bfrom |^import |\b(?:import|require|getBuiltinModule)\()"([^"]+)"/gm;
const importsOf = (code) => Array.from(code.matchAll(IMPORT), (match) => match[1]);

/** The public API, files, and what `tail` shares with the library. Nothing that decides which file is read. */
const FOR_THE_COMMAND =
  /^(package\.json|src\/(cli\/.*|index|sys\/(fs|descriptors|disk\/(files|stat))|watch\/filters\/ignore|tail\/(read\/.*|file\/.*|checkpoint-file)|tail-all\/tail-all))$/;

function mayImport(file, specifier) {
  if (specifier === "bun:ffi") return file.startsWith("src/sys/");
  if (!specifier.startsWith(".")) return specifier === "bun" || specifier.startsWith("node:");
  const target = join(dirname(file), specifier);
  if (file.startsWith("src/cli/")) return FOR_THE_COMMAND.test(target);
  // `watch` and `tail` stand side by side.
  if (file.startsWith("src/tail/") && target.startsWith("src/watch/")) return false;
  return target.startsWith("src/") && layerOf(target) >= 0 && layerOf(target) <= layerOf(file);
}

/** Ways around `nodeFs`, `bind`, `writeAll` and `scanGlob`, which outlast EINTR, and the files that see to it themselves. */
const BYPASSES = [
  [
    /^import (?!type )[^;]*"(node:)?fs[/"]|(?<!typeof )\b(import|require|getBuiltinModule)\("(node:)?fs[/"]/m,
    "src/sys/builtins.ts",
    "src/cli/output.ts",
  ],
  [/\bdlopen\(/, "src/sys/libc.ts", "src/sys/bsd/kevent.ts", "src/sys/poll-thread.ts"],
  [/\b(write|append)FileSync\b/],
  [/\.scanSync\(/, "src/sys/disk/files.ts"],
];

function breaches(file, text) {
  const code = withoutComments(text);
  const found = importsOf(code)
    .filter((specifier) => !mayImport(file, specifier))
    .map((specifier) => `imports ${specifier}`);
  if (layerOf(file) < 0) found.push("is in no layer");
  if (
    /process\.platform|\bplatform\(\)|\{[^}]*\bplatform\b[^}]*\} = process/.test(code) &&
    file !== "src/sys/host.ts"
  ) {
    found.push("asks for the platform");
  }
  // FSEvents only hastens the poll.
  if (
    file !== "src/drivers/kqueue/fsevents.ts" &&
    /(\bfs|Fs\(\)|promises)\.watch|\bwatchFile\b|\bwatch\b[^}]*\} (from "node:fs|= nodeFs)/.test(code)
  ) {
    found.push("uses fs.watch");
  }
  if (/(host\(\)|abi)\.name\b|\bname\b[^}]*\} = host\(\)/.test(code)) found.push("asks for the host's name");
  // On FreeBSD and macOS it may answer with another of a file's hard links. A folder has only one name.
  if (/\brealpath(?!Sync(\.native)?\(dirname\()/.test(code)) found.push("uses realpath on what may be a file");
  if (BYPASSES.some(([call, ...owners]) => call.test(code) && !owners.includes(file))) found.push("may fail of EINTR");
  if (code.includes("KQUEUE_TEST_")) found.push("reads a test variable");
  return found.map((breach) => `${file} ${breach}`);
}

test("the source keeps to its layers", () => {
  expect(SOURCES).toContain("src/sys/host.ts");
  expect(SOURCES.flatMap((file) => breaches(file, read(file)))).toEqual([]);
});

test.each([
  ["src/loop/a.ts", 'import type { A } from "../watch/a";', "imports ../watch/a"],
  ["src/sys/linux/a.ts", 'await import("../../kqueue/a");', "imports ../../kqueue/a"],
  ["src/tail/a.ts", 'export * from "../index";', "imports ../index"],
  ["src/tail/read/a.ts", 'import { a } from "../../watch/a";', "imports ../../watch/a"],
  ["src/drivers/a.ts", 'import { a } from "../watch/a";', "imports ../watch/a"],
  ["src/index.ts", 'import "./cli/main";', "imports ./cli/main"],
  ["src/cli/a.ts", 'import {\n  a,\n} from "../sys/a";', "imports ../sys/a"],
  ["src/cli/tail/a.ts", 'import { a } from "../../tail/rotation/a";', "imports ../../tail/rotation/a"],
  ["src/kqueue/a.ts", 'require("bun:ffi");', "imports bun:ffi"],
  ["src/watch/a.ts", 'import a from "ignore";', "imports ignore"],
  ["src/other/a.ts", "", "is in no layer"],
  ["src/sys/a.ts", 'process.platform === "linux";', "asks for the platform"],
  ["src/sys/builtins.ts", 'import { watch, statSync } from "node:fs";', "uses fs.watch"],
  ["src/cli/a.ts", 'import * as fs from "node:fs";', "may fail of EINTR"],
  ["src/tail/a.ts", 'process.getBuiltinModule("node:fs/promises");', "may fail of EINTR"],
  ["src/tail/a.ts", "nodeFs().writeFileSync(fd, bytes);", "may fail of EINTR"],
  ["src/tail/a.ts", "new Bun.Glob(glob).scanSync();", "may fail of EINTR"],
  ["src/sys/a.ts", "dlopen(libcName(), {});", "may fail of EINTR"],
  ["src/watch/a.ts", "nodeFs().watch(path);", "uses fs.watch"],
  ["src/sys/a.ts", 'host().name === "linux";', "asks for the host's name"],
  ["src/sys/a.ts", "const { name } = host();", "asks for the host's name"],
  ["src/sys/a.ts", "nodeFs().realpathSync(path);", "uses realpath on what may be a file"],
  ["src/cli/output.ts", 'import { realpath } from "node:fs/promises";', "uses realpath on what may be a file"],
  ["src/sys/a.ts", 'process.env["KQUEUE_TEST_ABI"];', "reads a test variable"],
])("the check finds a breach in %s: %j", (file, code, breach) => {
  expect(breaches(file, code)).toEqual([`${file} ${breach}`]);
});

/** The files that import themselves by way of others. `texts` has each file's source by its path. */
function inCircles(texts) {
  const importedBy = (file) =>
    importsOf(withoutComments(texts[file]))
      .map((specifier) => join(dirname(file), specifier))
      .flatMap((target) => [target, `${target}.ts`, `${target}/index.ts`].filter((path) => path in texts));
  const imports = new Map(Object.keys(texts).map((file) => [file, importedBy(file)]));
  return [...imports.keys()].filter((file) => {
    const reached = new Set(imports.get(file));
    for (const other of reached) for (const next of imports.get(other)) reached.add(next);
    return reached.has(file);
  });
}

test("no files import each other, even for types", () => {
  expect(inCircles(Object.fromEntries(SOURCES.map((file) => [file, read(file)])))).toEqual([]);
});

test("the check finds a circle through types and re-exports, and not who only uses it", () => {
  const texts = {
    "src/a.ts": 'import type { B } from "./deep/b";',
    "src/deep/b.ts": 'export * from "./c";',
    "src/deep/c.ts": 'type A = import("../a").A;',
    "src/d.ts": 'import { a } from "./a";',
  };
  expect(inCircles(texts)).toEqual(["src/a.ts", "src/deep/b.ts", "src/deep/c.ts"]);
});

test("no folder has more than 15 files", () => {
  const folders = [...Map.groupBy(filesIn("src/**"), (file) => dirname(file))];
  expect(folders.length).toBeGreaterThan(1);
  expect(folders.filter(([, files]) => files.length > 15).map(([folder]) => folder)).toEqual([]);
});
