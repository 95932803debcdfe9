import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { encodeName } from "../../../src/sys/disk/names";
import { blankStat } from "../../../src/sys/disk/stat";
import { complete } from "../../../src/watch/slices";
import { Table } from "../../../src/watch/snapshot/table";
import { modelSettings } from "../../support/model";

const nameOf = (n) => ["f", "é🦊", "\udcff", "long".repeat(70)][n % 4] + n;
const statOf = (n) => ({
  ...blankStat(),
  ino: n % 3 ? n * 4096 : 2n ** 60n + BigInt(n % 999),
  mode: 0o100644,
  size: n,
});

test("the table finds by name and by inode what a Map does, over many pages", () => {
  const steps = fc.tuple(fc.integer({ min: 1, max: 9973 }), fc.integer({ min: 2, max: 9 }));
  const property = fc.property(steps, ([stride, every]) => {
    const table = new Table();
    const folders = [table.addAnchor("/a"), table.addAnchor("/b")];
    const expected = new Map();
    for (let step = 0; step < 9000; step++) {
      const n = (step * stride) % 7001;
      const [from, to] = step % 2 ? folders : folders.toReversed();
      const entry = from.child(nameOf(n)) ?? to.child(nameOf(n));
      if (!entry) table.insert(table.rows.allocate(encodeName(nameOf(n)), statOf(n)), to);
      else table.move(entry, to, nameOf(n));
      expected.set(n, to);
      if (step % every === 0 && expected.delete(n)) table.remove(to.child(nameOf(n)));
    }
    complete(table.trim());
    expect(folders[0].size + folders[1].size).toBe(expected.size);
    const wrong = [...expected].filter(([n, folder]) => {
      const entry = folder.child(nameOf(n));
      const isFound = entry?.path === `${folder.path}/${nameOf(n)}` && Bun.deepEquals(entry.stat, statOf(n));
      return !isFound || ![...table.withInode(statOf(n))].includes(entry);
    });
    expect(wrong).toEqual([]);
  });
  fc.assert(property, modelSettings(3));
});

test("rows and names that are freed are used again", () => {
  const table = new Table();
  const folder = table.addAnchor("/");
  const places = new Set();
  for (let n = 1000; n < 9000; n += 4) {
    table.insert(table.rows.allocate(encodeName(nameOf(n)), statOf(n)), folder);
    places.add(`${folder.first} ${table.rows.nameBytes(folder.first).start}`);
    table.remove(folder.child(nameOf(n)));
  }
  expect(places.size).toBe(1);
});
