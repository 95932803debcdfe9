// inotify does not say who wrote, or from which offset. /proc does, for the processes of this group.

import { constants, readdirSync, readFileSync, statSync } from "node:fs";

/** Undefined where the process or its descriptor has gone, or is not ours to see. */
function attempt(look) {
  try {
    return look();
  } catch {
    return undefined;
  }
}

const groupOf = (pid) => attempt(() => readFileSync(`/proc/${pid}/stat`, "latin1").match(/.*\) . \d+ (\d+)/s)[1]);

/** Undefined unless the descriptor has O_APPEND. */
function appendOffset(info) {
  const [, offset, flags] = attempt(() => readFileSync(info, "latin1").match(/pos:\s*(\d+)\nflags:\s*(\d+)/)) ?? [];
  return Number.parseInt(flags, 8) & constants.O_APPEND ? Number(offset) : undefined;
}

/** By file. An offset belongs to the writer's open file, so it outlasts the knote that saw the truncation. */
const sinceTruncation = new Map();

/** What `staleAppenders` last found for a file, without those that have written since. */
export function stillStale({ dev, ino }) {
  return sinceTruncation.get(`${dev}:${ino}`)?.filter(({ hasWritten }) => !hasWritten()) ?? [];
}

/** The O_APPEND descriptors whose offset a truncation has left beyond the end of the file. */
export function staleAppenders({ dev, ino, size }) {
  const group = groupOf("self");
  const found = [];
  for (const pid of readdirSync("/proc")) {
    if (!/^\d+$/.test(pid) || groupOf(pid) !== group) continue;
    for (const fd of attempt(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const file = attempt(() => statSync(`/proc/${pid}/fd/${fd}`));
      if (file?.dev !== dev || file.ino !== ino) continue;
      const info = `/proc/${pid}/fdinfo/${fd}`;
      const offset = appendOffset(info);
      if (offset > size) found.push({ offset, hasWritten: () => appendOffset(info) !== offset });
    }
  }
  if (found.length > 0) sinceTruncation.set(`${dev}:${ino}`, found);
  return found;
}
