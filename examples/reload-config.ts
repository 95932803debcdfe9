// Reloads a JSON file when it is saved, and on SIGHUP.
// Usage: bun examples/reload-config.ts <config.json>

import { merge, signals, watch } from "bun-kqueue";

const path = process.argv[2] ?? "config.json";
let config: unknown = {};

async function load(reason: string): Promise<void> {
  try {
    config = await Bun.file(path).json();
    console.log(`${reason}: loaded ${JSON.stringify(config)}`);
  } catch (error) {
    console.log(`${reason}: kept ${JSON.stringify(config)} (${(error as Error).message})`);
  }
}

// Armed before the first load, so that a save in between is not missed.
using triggers = merge({ save: watch(path, { allowMissing: true }), SIGHUP: signals(["SIGHUP"]) });

await load("start");
for await (const burst of triggers.batches({ quiet: 50 })) await load(burst.map(({ key }) => key).join());
