// Posts the records of some logs to a URL as JSON, each at least once. With --once it ships what is new, and exits.
// Usage: bun examples/ship-to-http.ts <pattern> <url> [--once]

import { tailAll } from "bun-kqueue";

const [pattern = "*.log", url = "http://127.0.0.1:8080", flag] = process.argv.slice(2);

const logs = tailAll(pattern, { from: "start", checkpointFile: "shipper.state" });
process.on("SIGTERM", () => logs.end());
if (flag === "--once") logs.end();

for await (const records of logs.batches({ max: 500, wait: 1000 })) {
  const { ok, status } = await fetch(url, { method: "POST", body: JSON.stringify(records) });
  // A throw leaves the checkpoint before these records, so the next run sends them again.
  if (!ok) throw new Error(`${url} answered ${status}.`);
}
