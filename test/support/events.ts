import { onTestFinished } from "bun:test";
import { KQueue, timer } from "../../src/index";

/** How long to block for an event that has to come. */
export const PATIENCE = 15_000;

/** Closes a source or a queue after the current test. */
export function kept(closable) {
  onTestFinished(() => closable.close());
  return closable;
}

export function queue(...changes) {
  const kq = kept(new KQueue());
  kq.set(...changes);
  return kq;
}

/** What a queue has now. */
export const pending = (kq, max = 64) => kq.kevent([], max, 0);

/** The one event that a queue has, or is about to have. */
export function only(kq) {
  const events = kq.kevent([], 64, PATIENCE);
  if (events.length !== 1) throw new Error(`Expected one event, not ${Bun.inspect(events)}`);
  return events[0];
}

export async function next(source) {
  const { done, value } = await source.next();
  if (done) throw new Error("The source has ended.");
  return value;
}

export const DONE = { done: true, value: undefined };

/** Whether a promise is still open after all that the kernel had has been delivered. */
export async function staysPending(promise) {
  for (let round = 0; round < 2; round++) await timer({ delay: 1 }).next();
  await new Promise(setImmediate);
  return Bun.peek.status(promise) === "pending";
}

export function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error(`Nothing was thrown by ${work}`);
}

export const rejectionOf = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`It resolved with ${Bun.inspect(value)}`)),
    (error) => error,
  );

/** Holds this thread, so that nothing is delivered meanwhile. */
export function standStill(ms) {
  const end = performance.now() + ms;
  while (performance.now() < end) Bun.sleepSync(1);
}
