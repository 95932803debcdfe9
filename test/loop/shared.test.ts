import { expect, test } from "bun:test";
import { Shared } from "../../src/loop/shared";
import { until } from "../support/until";

test("what is shared outlasts a short gap between users, and is made anew after a long one", async () => {
  const closed = [];
  let made = 0;
  const shared = new Shared(() => {
    const id = ++made;
    return { id, close: () => closed.push(id) };
  }, 1);
  shared.acquire();
  shared.release();
  expect([shared.acquire().id, shared.acquire().id]).toEqual([1, 1]);
  shared.release();
  await Bun.sleep(5);
  expect(closed).toEqual([]);
  shared.release();
  await until(() => closed.length > 0);
  expect([closed, shared.acquire().id]).toEqual([[1], 2]);
});
