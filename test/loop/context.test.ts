import { expect, test } from "bun:test";
import { AsyncLocalStorage } from "node:async_hooks";
import { join } from "node:path";
import { merge, tail, timer, watch } from "../../src/index";
import { kept, next } from "../support/events";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";

const storage = new AsyncLocalStorage();
const REQUESTS = ["first", undefined, "third"];

/** Opens a source for each request, in that request's context. Returns the contexts that each one's callback saw. */
async function contextsSeen(open, commands) {
  const folder = scratch();
  sh(folder, "echo old > f");
  const seen = REQUESTS.map(() => new Set());
  const sources = REQUESTS.map((request, i) => {
    const call = () => open(folder, () => void seen[i].add(storage.getStore()));
    return kept(request ? storage.run(request, call) : call());
  });
  for (const contexts of seen) contexts.clear();
  const events = storage.run("consumer", () => Promise.all(sources.map(next)));
  sh(folder, commands);
  await events;
  await until(() => seen.every((contexts) => contexts.size > 0));
  return seen.map((contexts) => [...contexts]);
}

const THEIR_OWN = REQUESTS.map((request) => [request]);

test("onNotice runs in the context of its own call", async () => {
  const open = (folder, onNotice) => tail(join(folder, "f"), { onNotice });
  expect(await contextsSeen(open, "echo > f")).toEqual(THEIR_OWN);
});

test("so does an ignore function", async () => {
  const open = (folder, ignore) => watch(folder, { ignore });
  expect(await contextsSeen(open, "echo > g")).toEqual(THEIR_OWN);
});

test("so does an iterable in a merge", async () => {
  async function* ticks(note) {
    await timer({ delay: 1 }).next();
    yield note();
  }
  expect(await contextsSeen((_, note) => merge({ ticks: ticks(note) }), ":")).toEqual(THEIR_OWN);
});
