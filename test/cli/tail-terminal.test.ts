// `tail` on a real pseudo-terminal.

import { expect, test } from "bun:test";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { COMMAND, folderWith, onTerminal, programOnTerminal } from "./command";

/** With `^` for the escape character. */
async function shown(log, env, ...args) {
  const folder = folderWith({ log: `${log.replaceAll("^", "\x1b")}\nend\n` });
  const terminal = onTerminal(folder, ["tail", "-n", "+1", ...args, "log"], env);
  await terminal.shows(args.includes("--json") ? '"end"' : "end\n");
  return terminal.text().replaceAll("\x1b", "^").split("\n").slice(0, -2);
}

test("a log keeps its colours, which end with each line", async () => {
  const coloured = [
    "^[31mred",
    "^[1;32mbold^[0m and ^[01;34m",
    "^[38;5;8mgrey^[m",
    "^[48;2;1;8;255;4mtrue^[39;49m",
    "^[38:2::1:2:3mcolons^[22m",
  ];
  expect(await shown([...coloured, "plain"].join("\n"))).toEqual([...coloured.map((line) => `${line}^[0m`), "plain"]);
});

test("every other control sequence is escaped, with those that hide text or change the character set", async () => {
  const others = ["^[2J", "^[1A", "^]0;title", "^[?1049h", "^[>4;2m", "^[8m", "^[31;8m", "^[11m", "^[31", "^(0", "^c"];
  const escaped = others.map((line) => line.replace("^", "\\x1b"));
  expect(await shown([...others, "\u009b31m", "^[^[31m2J"].join("\n"))).toEqual([
    ...escaped,
    "\\u009b31m",
    "\\x1b[^[31m2J^[0m",
  ]);
});

test.each([[{ NO_COLOR: "1" }], [{ TERM: "dumb" }]])("with %j colours are escaped too", async (env) => {
  expect(await shown("^[31mred", env)).toEqual(["\\x1b[31mred"]);
});

test("each line of a record ends its colours, and JSON has none", async () => {
  expect(await shown("^[31mError\n at a", {}, "--multiline", "^\\S")).toEqual(["^[31mError^[0m", " at a"]);
  expect((await shown("^[31mred", {}, "--json"))[0]).toContain('"line":"\\u001b[31mred"');
});

test("a prompt is shown without its line end, and its rest goes on from it", async () => {
  const folder = folderWith({ log: "one\nName? " });
  const terminal = onTerminal(folder, ["tail", "log"]);
  let expected = "one\nName? ";
  for (const part of ["é", ".", "done\ntwo\n", "three", "\nfour\n", "five"]) {
    await terminal.shows(expected);
    expect(terminal.text()).toBe(expected);
    appendFileSync(join(folder, "log"), part);
    expected += part;
  }
  await terminal.shows(expected);
  terminal.child.kill("SIGTERM");
  await terminal.shows(`${expected}\n`);
});

test("a progress line is shown, and no other log's line runs on from it", async () => {
  const folder = folderWith({ a: "0\n", b: "" });
  const terminal = onTerminal(folder, ["tail", "-q", "a", "b"]);
  await terminal.shows("0\n");
  for (const [name, part, shows] of [
    ["a", "10%", "10%"],
    ["a", "\r20%", "20%"],
    ["b", "other\n", "other\n"],
    ["a", " done\n", "done\n"],
  ]) {
    appendFileSync(join(folder, name), part);
    await terminal.shows(shows);
  }
  expect(terminal.text()).toBe("0\n10%\\r20%\nother\n done\n");
});

test("a prompt in UTF-16 is shown as a line", async () => {
  const terminal = onTerminal(folderWith({ log: Buffer.from("\ufeffone\nName? ", "utf16le") }), ["tail", "log"]);
  await terminal.shows("one\nName? \n");
});

test("a prompt from a pipe is shown too", async () => {
  const script = `{ printf 'Name? '; read name </dev/tty; echo is $name; } | "$@" tail -n +1 -`;
  const terminal = programOnTerminal(folderWith({}), ["sh", "-c", `stty -echo; ${script}`, "sh", ...COMMAND]);
  await terminal.shows("Name? ");
  terminal.child.terminal.write("Ann\n");
  await terminal.shows("Ann\n");
  expect(terminal.text()).toBe("Name? is Ann\n");
});
