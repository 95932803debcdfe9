/** fast-check's settings for a model. It is quick by default: MODEL_RUNS makes it long, and MODEL_SEED picks a seed. */
export function modelSettings(quickRuns) {
  return { numRuns: Number(process.env.MODEL_RUNS ?? quickRuns), seed: Number(process.env.MODEL_SEED ?? 1) };
}

/** A function that gives the values in turn, over and over. */
export function cycle(values) {
  let index = 0;
  return () => values[index++ % values.length];
}
