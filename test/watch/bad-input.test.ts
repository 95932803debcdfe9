import { expect, test } from "bun:test";
import { tail, tailAll, watch } from "../../src/index";
import { BACKENDS } from "../drivers/backends";
import { rejectionOf, thrownBy } from "../support/events";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { inotifyWatches, kernel, needs } from "../support/system";
import { inspect } from "./inspect";

test.each(BACKENDS)("%s: a path that leads nowhere names its cause", (backend) => {
  const folder = scratch();
  sh(folder, ": > f; ln -s loop loop; ln -s nowhere dangling");
  const errorFor = (name) => thrownBy(() => watch([folder, `${folder}/${name}`], { backend }));
  const before = inotifyWatches();
  expect(errorFor("x")).toMatchObject({ code: "ENOENT", errno: -2, syscall: "watch", path: `${folder}/x` });
  expect(errorFor("x").message).toContain("allowMissing");
  const codes = ["dangling", "f/x", "loop", "x".repeat(300), "x/".repeat(5000)].map((name) => errorFor(name).code);
  expect(codes).toEqual(["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "ENAMETOOLONG"]);
  expect(inotifyWatches()).toBeLessThanOrEqual(before);
});

test("a message keeps a file name's control characters as text", () => {
  expect(thrownBy(() => watch("/no\nsuch\u001b[2J")).message).toContain("'/no\\u000asuch\\u001b[2J'");
});

test.each([
  ["a\0b", "NUL"],
  ["", "empty"],
  [[], "empty"],
  [7, "a string or a file URL, not 7"],
  [undefined, "not undefined"],
  [new URL("http://localhost/f"), "file URL"],
])("the path %p is refused", (path, message) => {
  expect(thrownBy(() => watch(path))).toMatchObject({ name: "TypeError", message: expect.stringContaining(message) });
});

test.each([
  [{ recursve: true }, "unknown option 'recursve'"],
  [{ recursive: "yes" }, "recursive must be true or false, not 'yes'"],
  [{ events: ["change"] }, "not 'change'"],
  [{ events: [] }, "events must be an array that is not empty"],
  [{ ignore: [7] }, "ignore must be a glob"],
  [{ ignore: "/abs/**" }, "relative to the watched folder"],
  [{ ignore: "!/abs" }, "relative to the watched folder"],
  [{ ignore: ["a", "!"] }, "cannot be empty"],
  [{ since: "yesterday" }, "since must be the Uint8Array that snapshot() returned"],
  [{ since: new Uint8Array(), initial: true }, "since cannot be used together with initial"],
  [{ background: 1 }, "background must be true or false"],
  [{ debounce: -1 }, "debounce must be milliseconds"],
  [{ debounce: Number.NaN }, "not NaN"],
  [{ maxWait: 5 }, "maxWait needs debounce"],
  [{ pollInterval: 0 }, "pollInterval must be"],
  [{ backend: "fsevents" }, "not 'fsevents'"],
  [{ onNotice: true }, "onNotice must be a function"],
  [{ signal: {} }, "signal must be an AbortSignal"],
  [null, "the options must be an object"],
])("the options %p are refused", (options, message) => {
  expect(thrownBy(() => watch(scratch(), options)).message).toContain(message);
});

needs("macOS or FreeBSD", kernel !== "linux")("inotify is refused where there is none", () => {
  expect(thrownBy(() => watch(scratch(), { backend: "inotify" })).code).toBe("ENOTSUP");
});

test("an onNotice that throws ends the watch with its error", async () => {
  const watcher = watch(`${scratch()}/x`, { allowMissing: true, onNotice: () => JSON.parse("{") });
  expect(await rejectionOf(watcher.next())).toBeInstanceOf(SyntaxError);
});

test.each(BACKENDS)("%s: an ignore function that closes the watch leaks nothing", async (backend) => {
  const result = await inspect(
    `const before = openDescriptors();
    const watcher = kq.watch(".", { backend: "${backend}", recursive: true, pollInterval: 2, ignore: () => watcher.close() });
    fs.mkdirSync("a/b/c", { recursive: true });
    const result = await watcher.next();
    await until(() => openDescriptors() <= before && inotifyWatches() === 0);
    report(result.done);`,
  );
  expect(result).toBe(true);
});

test.each([watch, tail, tailAll])("%p refuses a listener, and shows the loop to write", (open) => {
  for (const rest of [[() => {}], [{}, () => {}], ["utf8", () => {}]]) {
    const message = expect.stringContaining(` of ${open.name}(path, options))`);
    expect(thrownBy(() => open(scratch(), ...rest))).toMatchObject({ name: "TypeError", message });
  }
});
