import { lazy } from "./builtins";
import { close, openToRead } from "./descriptors";

/**
 * Loads one of our larger modules on first use. We ship source, so each that is imported up front is transpiled at
 * every start of every program, and would double the time to a first `watch`.
 */
export function onDemand<Module>(load: () => Module): () => Module {
  return lazy(() => {
    // Loading takes a descriptor. Without one, the caller should hear of EMFILE and not of a missing module.
    close(openToRead("/dev/null"));
    return load();
  });
}
