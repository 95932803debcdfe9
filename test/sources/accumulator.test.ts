import { expect, onTestFinished, test } from "bun:test";
import { join } from "node:path";
import { accumulator, pushTo } from "../../src/index";
import { kept, next, staysPending, thrownBy } from "../support/events";
import { INDEX } from "../support/processes";
import { scratch } from "../support/scratch";

/** Runs `body` in a Worker, with `handle` and `pushTo` in scope. Resolves with what it returns. */
async function inWorker(handle, body) {
  const file = join(scratch(), "worker.ts");
  const program = `import { pushTo } from ${JSON.stringify(INDEX)};
    onmessage = ({ data: handle }) => postMessage((() => { ${body} })());`;
  await Bun.write(file, program);
  const worker = new Worker(file);
  onTestFinished(() => worker.terminate());
  worker.postMessage(handle);
  return new Promise((resolve, reject) =>
    Object.assign(worker, { onmessage: ({ data }) => resolve(data), onerror: reject }),
  );
}

test.each([
  ["add", [2, 3, 2 ** 40], 2 ** 40 + 5],
  ["or", [3, 6, 2 ** 52], 2 ** 52 + 7],
])("%s merges pushes into one event, and starts again from 0", async (mode, pushes, value) => {
  const source = kept(accumulator(mode));
  for (const each of pushes) source.push(each);
  expect(await next(source)).toEqual({ value });
  source.push(8);
  expect(await next(source)).toEqual({ value: 8 });
});

test("a push of 0 is no event", async () => {
  const source = kept(accumulator("add"));
  const event = next(source);
  source.push(0);
  expect(await staysPending(event)).toBe(true);
  source.push(1);
  expect(await event).toEqual({ value: 1 });
});

test("no push from several Workers is lost", async () => {
  const source = kept(accumulator("add"));
  const workers = [1, 2].map((n) => inWorker(source.handle, `for (let i = 0; i < 20000; i++) pushTo(handle, ${n});`));
  let total = 0;
  while (total < 60_000) total += (await next(source)).value;
  await Promise.all(workers);
  expect(total).toBe(60_000);
  expect(await staysPending(source.next())).toBe(true);
});

test("a Worker that races close() is told, and reaches no later accumulator", async () => {
  const source = accumulator("add");
  const worker = inWorker(source.handle, `while (pushTo(handle, 1)); return pushTo(handle, 1);`);
  await source.next();
  source.close();
  const later = kept(accumulator("add")).next();
  expect(await worker).toBe(false);
  expect(await staysPending(later)).toBe(true);
});

test("a sum that would lose precision is refused, and the rest is kept", async () => {
  const source = kept(accumulator("add"));
  source.push(Number.MAX_SAFE_INTEGER);
  expect(thrownBy(() => source.push(1)).message).toContain("precision");
  expect(await next(source)).toEqual({ value: Number.MAX_SAFE_INTEGER });
});

test("bad arguments and use after close throw", () => {
  expect(thrownBy(() => accumulator("xor")).message).toContain("'xor'");
  const source = kept(accumulator("or"));
  for (const bad of [-1, 0.5, Number.NaN, 2 ** 53])
    expect(thrownBy(() => source.push(bad)).code).toBe("ERR_OUT_OF_RANGE");
  for (const bad of [null, 3, { mode: "or", memory: new SharedArrayBuffer(1) }]) {
    expect(thrownBy(() => pushTo(bad, 1)).code).toBe("ERR_INVALID_ARG_TYPE");
  }
  source.close();
  expect(thrownBy(() => source.push(1)).code).toBe("ERR_INVALID_STATE");
});
