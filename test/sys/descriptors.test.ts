import { CFunction } from "bun:ffi";
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { closeAddress } from "../../src/sys/descriptors";
import { disown, inodeOf, openPipe } from "../support/channels";
import { runScript } from "../support/processes";
import { scratch } from "../support/scratch";

test("closeAddress is that of close()", () => {
  const { writer } = openPipe();
  const inode = inodeOf(writer);
  const close = CFunction({ ptr: closeAddress(), args: ["i32"], returns: "i32" });
  expect(close(disown(writer))).toBe(0);
  expect(inodeOf(writer)).not.toBe(inode);
});

test("none of the dynamic linker's functions is bound, since FreeBSD's libc has only stubs of them", () => {
  const folder = join(import.meta.dir, "../../src/sys");
  const files = [...new Bun.Glob("*.ts").scanSync(folder)];
  expect(files).toContain("descriptors.ts");
  expect(files.filter((file) => /\bdl[a-z]+: \{/.test(readFileSync(join(folder, file), "utf8")))).toEqual([]);
});

test("printing or copying the globals and the sources reaches no guard", async () => {
  const { stdout, exitCode } = await runScript(
    `import { inspect } from "node:util";
    fs.writeFileSync("log", "");
    const sources = [kq.watch("."), kq.tail("log"), kq.vnode("log"), kq.timer({ delay: 1e6 }), new kq.KQueue()];
    const state = Object.getOwnPropertySymbols(globalThis).map((key) => globalThis[key]);
    for (const value of [...state, ...sources]) {
      Bun.inspect(value, { depth: 20 });
      inspect(value, { depth: 8, showHidden: true });
      if (value instanceof Map) for (const one of value.values()) try { structuredClone(one); } catch {}
    }
    Bun.inspect(globalThis);
    for (const source of sources) source.close();
    console.log("printed");`,
    { cwd: scratch() },
  );
  expect({ stdout, exitCode }).toEqual({ stdout: "printed\n", exitCode: 0 });
});
