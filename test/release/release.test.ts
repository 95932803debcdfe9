// The public surface of the releases: cf79f11 in this folder, and what a later one added in a folder of its name.
// Programs are written against them, so nothing here may change.

import { expect, test } from "bun:test";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as api from "../../src/index";
import { cli, deadPid, observe, watching } from "../cli/command";
import { typecheck } from "../project/typecheck";
import { INDEX, ROOT, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import EXPORTS_26044C9 from "./26044c9/exports.json";
import EXPORTS from "./exports.json";

function consumerProject() {
  const folder = scratch();
  cpSync(join(import.meta.dir, "consumer.ts"), join(folder, "consumer.ts"));
  cpSync(join(import.meta.dir, "26044c9/consumer.ts"), join(folder, "consumer-26044c9.ts"));
  const config = {
    extends: join(ROOT, "tsconfig.json"),
    compilerOptions: { paths: { "bun-kqueue": [INDEX] }, typeRoots: [join(ROOT, "node_modules/@types")] },
    include: ["consumer.ts", "consumer-26044c9.ts"],
  };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  return { folder, config };
}

test("every export is still there, and every constant has its value", () => {
  const now = Object.entries(api).map(([name, value]) => [name, typeof value === "number" ? value : typeof value]);
  expect(Object.fromEntries(now)).toMatchObject(EXPORTS);
  expect(Object.fromEntries(now)).toMatchObject(EXPORTS_26044C9);
});

test("a consumer of every type and option type-checks", async () => {
  const { folder, config } = consumerProject();
  expect(await typecheck(folder, config)).toEqual({ errors: "", exitCode: 0 });
}, 120_000);

test("that consumer gets the same results", async () => {
  const { status, out, err } = await observe([process.execPath, "consumer.ts"], {
    cwd: consumerProject().folder,
  }).ended();
  expect({ status, err }).toEqual({ status: 0, err: "" });
  expect(out.trim().split("\n")).toEqual([
    "source [false,1,true]",
    'watch ["create",true,1,["create","write","attrib","rename","delete"]]',
    'write ["write","file","extend",2,0]',
    'rename ["tree/a",2]',
    'tail [["1","2","3","2"],[52,10],1,2]',
    'vnode [true,["write"],null,["write","extend","attrib","link","rename","delete","revoke"],["write","extend","attrib","link","rename","delete","revoke"]]',
    "ready [true,10,false,false]",
    'proc ["exit",true,["exit"],2]',
    'signals ["SIGHUP",1,["SIGHUP"]]',
    'merge [5,true,"add","add",60000,5,1,true]',
    'KQueue [3,[{"ident":1,"filter":-10,"flags":0,"fflags":0,"data":0,"udata":"mine"}],true,true]',
  ]);
});

test("so does the consumer of what 26044c9 added", async () => {
  const run = observe([process.execPath, "consumer-26044c9.ts"], { cwd: consumerProject().folder });
  const { status, out, err } = await run.ended();
  expect({ status, err }).toEqual({ status: 0, err: "" });
  expect(out.trim().split("\n")).toEqual([
    'since [["two"],"create","new"]',
    'multiline "error\\n at"',
    'tailAll ["1","app.log",0,1,2,[],2]',
    'from [["2","2","3"],[52,10],true,6]',
  ]);
});

test("watch --restart --stop-timeout", async () => {
  const folder = scratch();
  const run = await watching(folder, ["--restart", "--stop-timeout", "1", ".", "--", "sh", "-c", "echo up; exec cat"]);
  await run.prints("up\n");
  sh(folder, "mkdir new");
  await run.prints("up\nup\n");
  await run.stop();
});

test.each([
  ["-r --ignore *.tmp --events create,write,attrib,rename,delete --debounce 1 --once .", "create sub/new/\n"],
  ["--recursive --poll --once .", "create sub/new/\n"],
  ["--once --json sub", '{"type":"create","path":"FOLDER/sub/new","kind":"directory"}\n'],
  ["--once sub -- echo ran", "ran\n"],
])("watch %s", async (line, expected) => {
  const folder = scratch();
  sh(folder, "mkdir sub");
  const run = await watching(folder, line.split(" "));
  sh(folder, "mkdir sub/new");
  expect(await run.ended()).toMatchObject({ status: 0, out: expected.replace("FOLDER", folder) });
});

test.each([
  ["-n 1 -f -F a", "2\n"],
  ["--lines +2 --follow --retry a", "2\n"],
  ["-n 1 a b", "==> a <==\n2\n\n==> b <==\n\xc3\xa9\n"],
  ["-q a b", "1\n2\n\xc3\xa9\n"],
  ["--quiet --encoding latin1 b", "\xc3\x83\xc2\xa9\n"],
  ["--checkpoint state a", "1\n2\n"],
  // Since 26044c9.
  ["-c 2 -s 0.1 a", "2\n"],
  ["--bytes +3 --sleep-interval 1 --max-unchanged-stats 5 --follow=name a", "2\n"],
  ["-v -n 1k a", "==> a <==\n1\n2\n"],
  ["--verbose --silent -1 a", "2\n"],
  ["-z --zero-terminated -n 1 a", "1\n2\n"],
  ["-q --glob a* --multiline ^1", "1\n2\n"],
])("tail --pid <ended> %s", async (line, expected) => {
  const folder = scratch();
  sh(folder, "seq 2 > a; echo é > b");
  const run = cli(folder, ["tail", "--pid", deadPid(), ...line.split(" ")]);
  expect(await run.ended()).toMatchObject({ status: 0, err: "" });
  expect(run.bytes().toString("latin1")).toBe(expected);
});

test("tail --json", async () => {
  const folder = scratch();
  sh(folder, "echo 1 > a");
  const { out } = await cli(folder, ["tail", "--pid", deadPid(), "--json", "a"]).ended();
  expect(JSON.parse(out)).toMatchObject({ path: join(folder, "a"), line: "1" });
});

test.each(
  [
    [["wait", "--timeout", "0.01", String(process.pid)], 124],
    [["wait", deadPid()], 0],
    [["watch", "missing"], 1],
    [["watch"], 2],
    [["--help"], 0],
    [["-h"], 0],
    [["--version"], 0],
  ].map(([args, status]) => [args[0], status, args]),
)("%s ends with %d", async (_, status, args) => {
  expect((await cli(scratch(), args).ended()).status).toBe(status);
});
