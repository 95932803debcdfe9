/** Starts timing the event loop. The result ends that, and gives the longest time between two turns, in ms. */
export function timeStalls(): () => Promise<number> {
  let last = performance.now();
  let longest = 0;
  const timer = setInterval(() => {
    const now = performance.now();
    longest = Math.max(longest, now - last);
    last = now;
  }, 1);
  return async () => {
    // So that the stall which is under way counts too.
    await Bun.sleep(5);
    clearInterval(timer);
    return longest;
  };
}
