/** The machine of `test/guest` is emulated, and takes many times as long. */
const [LONGEST_MS, PAUSE_MS] = process.env.KQUEUE_TEST_FILESYSTEM ? [120_000, 20] : [20_000, 1];

/** Waits for a condition that nothing announces. `describe` says what was missing if it never holds. */
export async function until(condition, describe = () => String(condition)) {
  const deadline = performance.now() + LONGEST_MS;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Never came true: ${describe()}`);
    await Bun.sleep(PAUSE_MS);
  }
}
