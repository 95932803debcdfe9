import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { merge } from "../../src/index";
import { Outlet } from "../../src/loop/outlet";
import { modelSettings } from "../support/model";

const batchOptions = fc.record(
  { max: fc.integer({ min: 1, max: 5 }), wait: fc.constantFrom(0, 1, 600_000), quiet: fc.constantFrom(0, 1, 600_000) },
  { requiredKeys: [] },
);

/** Views and merges, in any nesting, over feeds that give `piece` items at a take. */
const { shape } = fc.letrec((tie) => ({
  shape: fc.oneof(
    { maxDepth: 3 },
    fc.record({ piece: fc.integer({ min: 1, max: 4 }) }),
    fc.record({ view: tie("shape"), options: batchOptions }),
    fc.record({ members: fc.array(tie("shape"), { minLength: 1, maxLength: 3 }) }),
  ),
}));

const step = fc.tuple(fc.constantFrom("give", "give", "allow", "allow", "pause", "resume", "turn", "sleep"), fc.nat(8));

function openLeaf(piece) {
  const leaf = { given: 0, taken: 0, received: 0, dealtWith: 0, saved: 0, lastPulls: 0, releases: 0 };
  leaf.source = Outlet.open({}, undefined, (port) => {
    leaf.port = port;
    return {
      take() {
        const length = Math.min(piece, leaf.given - leaf.taken);
        const items = Array.from({ length }, () => ({ leaf, number: leaf.taken++ }));
        leaf.onTake?.();
        return items;
      },
      onPull(isLast) {
        leaf.saved = leaf.taken - Outlet.backlog(leaf.source);
        leaf.isAhead ||= leaf.saved > leaf.dealtWith;
        if (isLast) leaf.lastPulls++;
      },
      release: () => leaf.releases++,
    };
  });
  return leaf;
}

/** The source for a shape, and a function that checks one of its events and lists the items in it. */
function build({ piece, view, options, members }, leaves) {
  if (piece) {
    leaves.push(openLeaf(piece));
    return { source: leaves.at(-1).source, itemsOf: (item) => [item] };
  }
  if (view) {
    const { source, itemsOf } = build(view, leaves);
    const itemsOfBatch = (batch) => {
      expect(batch.length).toBeWithin(1, (options.max ?? Number.POSITIVE_INFINITY) + 1);
      return batch.flatMap(itemsOf);
    };
    return { source: source.batches(options), itemsOf: itemsOfBatch };
  }
  const built = members.map((member) => build(member, leaves));
  const source = merge({ ...built.map((member) => member.source) });
  return { source, itemsOf: ({ key, event }) => built[key].itemsOf(event) };
}

test("through any views and merges, each source knows exactly what the loop has received and dealt with", async () => {
  const endings = fc.constantFrom("end", "close", "break", "close within take");
  const steps = fc.array(step, { maxLength: 30, size: "max" });
  const property = fc.asyncProperty(shape, steps, endings, async (shape, steps, ending) => {
    const leaves = [];
    const { source, itemsOf } = build(shape, leaves);
    let [allowed, isBreaking, goOn] = [0, false, () => {}];
    const allow = (count) => {
      allowed += count;
      goOn();
    };
    const loop = (async () => {
      for await (const event of source) {
        for (const { leaf, number } of itemsOf(event)) expect(number).toBe(leaf.received++);
        for (const leaf of leaves) expect(leaf.taken - Outlet.backlog(leaf.source)).toBe(leaf.received);
        while (allowed === 0) await new Promise((resolve) => (goOn = resolve));
        allowed--;
        if (isBreaking) break;
        for (const leaf of leaves) leaf.dealtWith = leaf.received;
      }
    })();
    const give = (leaf, count) => {
      leaf.given += count;
      leaf.port.wake();
    };
    for (const [action, number] of steps) {
      const leaf = leaves[number % leaves.length];
      if (action === "give") give(leaf, 1 + number);
      else if (action === "allow") allow(1);
      else if (action === "turn") await new Promise(setImmediate);
      else if (action === "sleep") await Bun.sleep(number % 2);
      else leaf.source[action]();
    }
    for (const leaf of leaves) leaf.source.resume();
    isBreaking = ending === "break";
    if (ending === "close within take") {
      leaves.at(-1).onTake = () => source.close();
      for (const leaf of leaves) give(leaf, 1);
    }
    source[ending === "close" ? "close" : "end"]();
    allow(Number.POSITIVE_INFINITY);
    await loop;
    for (const leaf of leaves) {
      expect([leaf.taken - Outlet.backlog(leaf.source), leaf.releases]).toEqual([leaf.received, 1]);
      expect(leaf.isAhead).toBeFalsy();
      if (ending === "close") expect(leaf.lastPulls).toBe(0);
      if (ending === "end") expect([leaf.received, leaf.saved, leaf.lastPulls]).toEqual([leaf.given, leaf.given, 1]);
    }
  });
  await fc.assert(property, modelSettings(400));
});

test("whatever is held goes out by itself, if every view has a time to wait", async () => {
  const isPatient = ({ view, options, members }) =>
    members ? members.some(isPatient) : view && (Object.values(options).includes(600_000) || isPatient(view));
  const gifts = fc.array(fc.nat(8), { minLength: 1, maxLength: 6 });
  const property = fc.asyncProperty(
    shape.filter((one) => !isPatient(one)),
    gifts,
    async (shape, gifts) => {
      const leaves = [];
      const built = build(shape, leaves);
      using source = built.source;
      for (const number of gifts) {
        const leaf = leaves[number % leaves.length];
        const first = source.next();
        if (number % 2) await new Promise(setImmediate);
        leaf.given += 1 + number;
        leaf.port.wake();
        leaf.received += built.itemsOf((await first).value).length;
        while (leaf.received < leaf.given) leaf.received += built.itemsOf((await source.next()).value).length;
        expect(leaf.received).toBe(leaf.given);
      }
    },
  );
  await fc.assert(property, modelSettings(100));
});
