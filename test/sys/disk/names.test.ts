import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { childPath, cPath, decodeName, fsPath, pathBytes, splitPath } from "../../../src/sys/disk/names";
import { withoutLinks } from "../../../src/sys/disk/portable-files";
import { sh } from "../../support/processes";
import { scratch } from "../../support/scratch";

const RUNS = { seed: 8, numRuns: 1000 };
const decode = (bytes) => decodeName(bytes, 0, bytes.length);
const text = fc.string({ unit: "binary" });

/** Valid characters, with stray, cut-off, overlong and surrogate sequences among them. */
const names = fc
  .array(
    fc.oneof(
      text.map((part) => [...Buffer.from(part)]),
      fc.array(fc.nat(255), { maxLength: 3 }),
      fc.constantFrom(
        [0xef, 0xbf, 0xbd],
        [0xed, 0xb2, 0x80],
        [0xc0, 0xaf],
        [0xf0, 0x9f, 0x92],
        [0xef, 0xbb, 0xbf],
        [0xf0, 0x9f, 0x92, 0xa9],
      ),
    ),
  )
  .map((parts) => Buffer.from(parts.flat()));

test("any bytes come back from their name", () => {
  const property = fc.property(names, (bytes) => {
    const name = decode(bytes);
    expect(pathBytes(name)).toEqual(bytes);
    expect(Buffer.from(fsPath(name))).toEqual(bytes);
    expect(cPath(name).subarray(0, bytes.length + 1)).toEqual(Buffer.of(...bytes, 0));
  });
  fc.assert(property, RUNS);
});

test("a name that is UTF-8 is its own text", () => {
  fc.assert(
    fc.property(text, (name) => decode(Buffer.from(name)) === name),
    RUNS,
  );
});

test("a name is read within its bounds, and a stray byte becomes a lone surrogate", () => {
  expect(decodeName(Buffer.from("xa€"), 1, 4)).toBe("a\udce2\udc82");
});

test("a path that is too long for the buffer is still terminated", () => {
  for (const unit of ["a", "€", "\udcff"]) expect(cPath(unit.repeat(20_000)).indexOf(0)).toBeGreaterThan(4096);
});

test.each([
  ["/", "a", "/a"],
  ["/a/b", "c", "/a/b/c"],
])("%s and %s join and split", (folder, name, path) => {
  expect([childPath(folder, name), splitPath(path)]).toEqual([path, [folder, name]]);
});

test("a path without its links keeps the name that it leads to, of a file with several", () => {
  const folder = scratch();
  sh(folder, "mkdir -p a/b; : > a/other; ln a/other a/own; ln -s a/b deep; ln -s deep/../own near; ln -s loop loop");
  sh(folder, `ln -s "$PWD/near" far`);
  expect(withoutLinks(`${folder}/./far`)).toBe(`${folder}/a/own`);
  expect(() => withoutLinks(`${folder}/loop`)).toThrow("ELOOP");
});
