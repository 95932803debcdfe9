#!/usr/bin/env bun

import { version } from "../../package.json";
import { describe, Failure, Status, statusOf, usageError } from "./failure";
import { HELP } from "./help";
import { flush, say, write } from "./output";
import { runCommand } from "./run/command";
import { Stop } from "./stop";
import { tailCommand } from "./tail/command";
import { quoted } from "./text";
import { waitCommand } from "./wait";
import { watchCommand } from "./watch";

/** Resolves with the exit status. */
type Command = (args: readonly string[], stop: Stop) => Promise<number>;

const COMMANDS = new Map<string, Command>([
  ["run", runCommand],
  ["watch", watchCommand],
  ["tail", tailCommand],
  ["wait", waitCommand],
]);

async function run([name, ...args]: readonly string[], stop: Stop): Promise<number> {
  const options = args.slice(0, args.includes("--") ? args.indexOf("--") : undefined);
  const command = COMMANDS.get(name ?? "");
  const asked = command ? options : [name];
  if (asked.includes("--help") || asked.includes("-h")) return write(HELP).then(() => Status.ok);
  if (asked.includes("--version")) return write(`${version}\n`).then(() => Status.ok);
  if (command) return command(args, stop);
  throw usageError(
    `${name === undefined ? "No command" : `Unknown command ${quoted(name)}`}: use run, watch, tail or wait.`,
  );
}

let stop: Stop | undefined;
try {
  stop = new Stop();
  process.exitCode = await run(process.argv.slice(2), stop);
} catch (error) {
  if (!(error instanceof Failure && error.status === Status.ok)) say(describe(error));
  process.exitCode = statusOf(error);
}
await (stop?.within(flush()) ?? flush());
await stop?.passOn();
// A write to a stalled pipe may still be under way.
process.exit();
