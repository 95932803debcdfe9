import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { watch } from "../../../src/index";
import { Debouncer } from "../../../src/watch/filters/debounce";
import { BACKENDS, optionsFor } from "../../drivers/backends";
import { modelSettings } from "../../support/model";
import { sh, start } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { until } from "../../support/until";
import { Replay } from "../listing";
import { record, spell } from "../scenario";

/** Reads what `spell` writes. `leave` is a rename to a path that is not watched, and `chmod` a distinct attrib. */
function parse(text) {
  const [word, name, more = ""] = text.split(" ");
  const absolute = (short) => `/w/${short.replace(/\/$/, "")}`;
  const common = { path: absolute(name), kind: name.endsWith("/") ? "directory" : "file" };
  if (word === "rename" || word === "leave") {
    return {
      event: { ...common, type: "rename", from: common.path, path: absolute(more) },
      size: 1,
      leaves: word === "leave",
    };
  }
  if (word === "chmod") return { event: { ...common, type: "attrib" }, size: 1, distinct: true };
  if (!more.includes(">")) return { event: { ...common, type: word }, size: more ? Number(more) : 1 };
  const [previousSize, size] = more.split(">").map(Number);
  return { event: { ...common, type: "write", cause: word, previousSize, size }, size };
}

/** Feeds events one a millisecond, and returns all that comes out. */
function debounced(input) {
  const debouncer = new Debouncer(100);
  for (const [time, text] of input.entries()) debouncer.add(parse(text), time);
  return debouncer.take(1000).map(({ event }) => spell(event, "/w"));
}

test.each([
  ["appends", ["extend f 1>2", "extend f 2>5"], ["extend f 1>5"]],
  ["a save in place", ["truncate f 4>0", "extend f 0>4", "attrib f"], ["overwrite f 4>4"]],
  ["a save by rename", ["create t 0", "extend t 0>3", "replace f 1>3", "delete t"], ["replace f 1>3"]],
  ["vim's save", ["rename f f~", "create f 0", "extend f 0>3", "chmod f", "delete f~"], ["replace f 1>3"]],
  ["vim's save of a watched file", ["leave f f~", "create f 0", "extend f 0>3"], ["replace f 1>3"]],
  ["a save that keeps its backup", ["rename f f~", "create f 3"], ["create f~", "replace f 1>3"]],
  ["a delete and a create", ["delete f", "create f 2"], ["replace f 1>2"]],
  ["a copy", ["create f 0", "extend f 0>9", "extend f 9>20", "chmod f"], ["create f"]],
  ["a temporary file", ["create t", "extend t 1>2", "rename t u", "delete u"], []],
  ["a temporary folder", ["create d/", "create d/f", "delete d/f", "delete d/"], []],
  ["a download", ["create part", "extend part 1>9", "rename part f"], ["create f"]],
  ["a write and a chmod", ["extend f 1>2", "chmod f"], ["extend f 1>2", "attrib f"]],
  ["renames in a row", ["rename a b", "rename b c", "extend c 1>2"], ["rename a c", "extend c 1>2"]],
  ["a rename and back", ["rename a b", "rename b a"], []],
  ["a rename and a delete", ["rename a b", "delete b"], ["delete a"]],
  ["a watched file's rename", ["leave f g"], ["rename f g"]],
  ["a file that becomes a folder", ["delete x", "create x/", "create x/f"], ["delete x", "create x/", "create x/f"]],
  [
    "a folder made again",
    ["delete d/f", "delete d/", "create d/", "create d/f"],
    ["delete d/f", "delete d/", "create d/", "create d/f"],
  ],
  [
    "a write in a folder that is renamed",
    ["extend a/f 1>2", "rename a/ b/", "extend b/f 2>3"],
    ["rename a/ b/", "extend b/f 1>3"],
  ],
  ["a folder that is built aside", ["create t/", "create t/f", "rename t/ d/"], ["create d/", "create d/f"]],
  [
    "a file that leaves a doomed folder",
    ["rename d/f f", "delete d/", "extend f 1>2"],
    ["rename d/f f", "extend f 1>2", "delete d/"],
  ],
])("%s", (_, input, output) => expect(debounced(input)).toEqual(output));

test("each path has its own quiet time", () => {
  const debouncer = new Debouncer(10);
  for (const [text, time] of [
    ["extend a 1>2", 0],
    ["extend b 1>2", 1],
    ["extend a 2>3", 8],
  ])
    debouncer.add(parse(text), time);
  const at = (time) => debouncer.take(time).map(({ event }) => spell(event, "/w"));
  expect([at(10.9), debouncer.due, at(11), debouncer.due]).toEqual([[], 11, ["extend b 1>2"], 18]);
  expect([at(18), debouncer.due]).toEqual([["extend a 1>3"], undefined]);
});

test("maxWait bounds the wait of a path that never goes quiet", () => {
  const debouncer = new Debouncer(10, 25);
  const told = [];
  for (let time = 0; time <= 60; time += 5) {
    debouncer.add(parse(`extend f ${time}>${time + 5}`), time);
    told.push(...debouncer.take(time).map(({ event }) => `${time}: ${spell(event, "/w")}`));
  }
  expect(told).toEqual(["25: extend f 0>30", "55: extend f 30>60"]);
});

test("any sequence replays to the same listing, and every written file is told", () => {
  const path = fc.array(fc.constantFrom("a", "ab"), { minLength: 1, maxLength: 3 }).map((names) => names.join("/"));
  const words = [
    "create",
    "create",
    "mkdir",
    "mkdir",
    "extend",
    "replace",
    "chmod",
    "delete",
    "delete",
    "rename",
    "rename",
  ];
  const step = fc.tuple(fc.constantFrom(...words), path, path, fc.constantFrom(0, 0, 0, 1, 1, 4, 12));
  const property = fc.property(
    fc.array(step, { maxLength: 150, size: "max" }),
    fc.constantFrom(7, 15, 1e9),
    (steps, maxWait) => {
      const [disk, consumer] = [0, 1].map(() =>
        Object.assign(new Replay(["/w"], new Map([["/w", "directory"]])), { texts: new Map() }),
      );
      const apply = (side, event, text) => {
        side.apply(event);
        if (event.type === "create" || event.type === "write") side.texts.set(event.path, text);
        for (const [old, moved] of event.from ? [...side.texts] : []) {
          if (!`${old}/`.startsWith(`${event.from}/`)) continue;
          side.texts.delete(old);
          side.texts.set(event.path + old.slice(event.from.length), moved);
        }
      };
      const debouncer = new Debouncer(10, maxWait);
      let now = 0;
      // The consumer's copy is as fresh as the moment at which it was told.
      const pull = () => {
        for (const { event } of debouncer.take(now)) apply(consumer, event, serial);
      };
      let serial = 0;
      for (const [word, name, other, pause] of steps) {
        const mark =
          word === "mkdir" || (word !== "create" && disk.listing.get(`/w/${name}`) === "directory") ? "/" : "";
        const rest = { extend: "1>2", replace: "1>1", rename: other + mark }[word] ?? "";
        const report = parse(`${word === "mkdir" ? "create" : word} ${name}${mark} ${rest}`);
        const isAbsurd =
          (mark && report.event.type === "write") || (word === "rename" && `${other}/`.startsWith(`${name}/`));
        try {
          if (isAbsurd) continue;
          new Replay(["/w"], new Map(disk.listing)).apply(report.event);
        } catch {
          continue;
        }
        apply(disk, report.event, ++serial);
        debouncer.add(report, now);
        now += pause;
        if (pause > 0) pull();
      }
      const held = debouncer.held();
      const last = debouncer.take(Number.POSITIVE_INFINITY);
      for (const { event } of last) apply(consumer, event, serial);
      // With `maxWait`, the order may differ.
      if (maxWait === 1e9) expect(held).toEqual(last);
      expect([consumer.listing, debouncer.due]).toEqual([disk.listing, undefined]);
      const stale = [...disk.listing].filter(
        ([file, kind]) => kind === "file" && consumer.texts.get(file) < disk.texts.get(file),
      );
      expect(stale).toEqual([]);
    },
  );
  const { numRuns, seed } = modelSettings(30);
  fc.assert(property, { numRuns: numRuns * 30, seed });
}, 600_000);

test.each(BACKENDS)("%s: an editor's save is one write, and a temporary file is nothing", async (backend) => {
  const folder = scratch();
  sh(folder, "printf 1 > f");
  const options = { ...optionsFor(backend), debounce: 1000 };
  using ofFolder = watch(folder, options);
  using ofFile = watch(`${folder}/f`, options);
  const heard = [ofFolder, ofFile].map((watcher) => record(watcher).events);
  await start(["sh", "-c", ": > t; mv f f~; sleep 0.02; printf 2 > f; sleep 0.02; printf 3 >> f; rm f~ t"], {
    cwd: folder,
  }).exited;
  await until(() => heard.every((events) => events.length > 0));
  expect(heard.map((events) => events.map((event) => spell(event, folder)))).toEqual([
    ["replace f 1>2"],
    ["replace f 1>2"],
  ]);
});
