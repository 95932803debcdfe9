import { expect, onTestFinished, test } from "bun:test";
import { Hint } from "../../src/drivers/driver";
import { Rounds } from "../../src/drivers/rounds";
import { until } from "../support/until";

/** Members that each hold the thread for `lookMs`, and find what their `finding` says once. */
function polling(rounds, count, lookMs) {
  const log = [];
  const members = Array.from({ length: count }, (_, id) => ({
    isFolder: id === 0,
    look() {
      const start = performance.now();
      while (performance.now() - start < lookMs);
      log.push({ looked: id, start });
      const { finding } = this;
      this.finding = undefined;
      return finding;
    },
    hear: () => log.push({ heard: id }),
  }));
  for (const member of members) rounds.add(member);
  onTestFinished(() => {
    for (const member of members) rounds.delete(member);
    rounds.close();
  });
  return { members, log };
}

test("the event loop turns between the slices of a round", async () => {
  const { log } = polling(new Rounds(1, false), 30, 1);
  const seen = new Set();
  while (log.length < 30) {
    seen.add(log.length);
    await new Promise(setImmediate);
  }
  expect(seen.size).toBeGreaterThanOrEqual(10);
});

test("stretched rounds, however many, together rest 19 times as long as they look", async () => {
  const logs = [0, 1].map(() => polling(new Rounds(1, true), 100, 1).log);
  await until(() => logs.every((log) => log.length >= 8));
  const starts = logs.flat().map(({ start }) => start);
  // The last slice of each, of two looks, has yet to be paid for. The first was free.
  expect(Math.max(...starts) - Math.min(...starts)).toBeGreaterThanOrEqual((starts.length - 8) * 20);
});

test("a stretched round delivers as it goes, and looks at the folders before it says that a name has gone", async () => {
  const { members, log } = polling(new Rounds(1, true), 100, 2);
  members[2].finding = Hint.NAME;
  await until(() => log.some(({ looked }) => looked === 1));
  members[0].finding = Hint.LISTING;
  await until(() => log.length >= 6);
  expect(log.slice(2, 6)).toMatchObject([{ looked: 2 }, { looked: 0 }, { heard: 2 }, { heard: 0 }]);
});
