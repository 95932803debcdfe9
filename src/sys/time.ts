/** Milliseconds on the monotonic clock. */
export function monotonicNow(): number {
  return performance.now();
}

/** Milliseconds since 1970, to compare with a file's times. */
export function wallNow(): number {
  return Date.now();
}
