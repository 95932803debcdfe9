import { nodeFs } from "./builtins";
import { monotonicNow } from "./time";

/** Whether `BUN_KQUEUE_DEBUG=1` asked for raw kernel events. */
export const debugging: boolean = process.env["BUN_KQUEUE_DEBUG"] === "1";

/** When the process started, on the monotonic clock. */
const start = debugging ? monotonicNow() - performance.now() : 0;

/** Writes one line to stderr. */
export function debug(line: string): void {
  nodeFs().writeSync(2, `bun-kqueue ${(monotonicNow() - start).toFixed(3)} ${line}\n`);
}

/** Spells a mask with those names of a table that have a prefix. Unknown bits stay in hex. */
export function bitNames(mask: number, table: object, prefix: string): string {
  const names: string[] = [];
  let rest = mask;
  for (const [name, bit] of Object.entries(table)) {
    if (!name.startsWith(prefix) || bit === 0 || (rest & bit) >>> 0 !== bit) continue;
    names.push(name);
    rest &= ~bit;
  }
  if (rest !== 0 || names.length === 0) names.push(`0x${(rest >>> 0).toString(16)}`);
  return names.join("|");
}
