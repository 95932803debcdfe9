// The public surface of the last release, cf79f11. Programs are written against it, so nothing here may change.

import { expect, test } from "bun:test";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as api from "../../src/index";
import { cli, deadPid, observe, watching } from "../cli/command";
import { typecheck } from "../project/typecheck";
import { INDEX, ROOT, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import EXPORTS from "./exports.json";

function consumerProject() {
  const folder = scratch();
  cpSync(join(import.meta.dir, "consumer.ts"), join(folder, "consumer.ts"));
  const config = {
    extends: join(ROOT, "tsconfig.json"),
    compilerOptions: { paths: { "bun-kqueue": [INDEX] }, typeRoots: [join(ROOT, "node_modules/@types")] },
    include: ["consumer.ts"],
  };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  return { folder, config };
}

test("every export is still there, and every constant has its value", () => {
  const now = Object.entries(api).map(([name, value]) => [name, typeof value === "number" ? value : typeof value]);
  expect(Object.fromEntries(now)).toMatchObject(EXPORTS);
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
