/** Waits for a condition that nothing announces. `describe` says what was missing if it never holds. */
export async function until(condition, describe = () => String(condition)) {
  const deadline = performance.now() + 20_000;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Never came true: ${describe()}`);
    await Bun.sleep(1);
  }
}
