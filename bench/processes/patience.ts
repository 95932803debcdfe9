/** Longer than any peer's own delay, so that what is late is not counted as lost. */
const PATIENCE_MS = 3000;

/** Resolves when `done` does, or once `progress` has stood still for too long. */
export async function untilDoneOrStalled(done: Promise<unknown>, progress: () => number = () => 0): Promise<void> {
  const stalled = Promise.withResolvers<void>();
  let last = progress();
  const timer = setInterval(() => {
    if (progress() === last) stalled.resolve();
    last = progress();
  }, PATIENCE_MS);
  await Promise.race([done, stalled.promise]);
  clearInterval(timer);
}
