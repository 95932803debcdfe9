import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { type Checkpoint, type Tail, type TailOptions, tail } from "../index";
import { checkPaths, parse, toPid } from "./args";
import { CheckpointFile } from "./checkpoint-file";
import { Exits } from "./exits";
import { Status, usageError } from "./failure";
import { Log } from "./log";
import { flush, sayNotice } from "./output";
import { Printer } from "./printer";
import type { Stop } from "./stop";
import { quoted } from "./text";

const OPTIONS = {
  lines: { type: "string", short: "n" },
  quiet: { type: "boolean", short: "q" },
  pid: { type: "string" },
  encoding: { type: "string" },
  json: { type: "boolean" },
  checkpoint: { type: "string" },
  follow: { type: "boolean", short: "f" },
  retry: { type: "boolean", short: "F" },
} as const;

/** After `--pid`, how long nothing must come from a log's rotated files. */
const QUIET_MS = 100;

interface Start {
  readonly from: TailOptions["from"];
  readonly skip: number;
}

export async function tailCommand(argv: readonly string[], stop: Stop): Promise<number> {
  const args = parse(argv, OPTIONS);
  const given = [...args.operands, ...(args.rest ?? [])];
  checkPaths(given, "Name a file to follow.");
  if (given.includes("-")) throw usageError("Standard input cannot be followed: name a file.");
  // A log that is named twice is followed once, since it has one checkpoint.
  const names = given.filter((name, index) => given.findIndex((other) => resolve(other) === resolve(name)) === index);
  const start = toStart(args.last("lines") ?? "10");
  const encoding = checkEncoding(args.last("encoding"));
  const pids = args.all("pid").map(toPid);
  const checkpoint = args.last("checkpoint");
  if (checkpoint && names.some((name) => resolve(name) === resolve(checkpoint))) {
    throw usageError(`${quoted(checkpoint)} cannot be both a log and the checkpoint file.`);
  }

  const store = checkpoint === undefined ? undefined : new CheckpointFile(checkpoint);
  const headers = names.length > 1 && !args.has("quiet");
  const printer = new Printer({ json: args.has("json"), headers, decode: encoding !== undefined });
  const logs = names.map((name) => {
    const key = resolve(name);
    const stored = store?.get(key);
    const { from, skip } = stored ? { from: stored, skip: 0 } : start;
    let source: Tail;
    try {
      source = tail(name, { from, encoding, allowMissing: true, onNotice: sayNotice });
    } catch (error) {
      throw store ? store.explain(error, key) : error;
    }
    const onWritten = (place: Checkpoint): void => store?.set(key, place);
    return new Log(name, source, { printer, encoding, skip, onWritten });
  });
  // At once, so that a file that cannot be saved shows now, and a restart gets what was written after this start.
  for (const log of logs) log.record();
  store?.save();

  stop.watchOutput();
  const end = pids.length > 0 ? new Exits(pids).all : undefined;
  try {
    await follow(logs, printer, end, store, stop);
  } finally {
    store?.save();
  }
  return Status.ok;
}

/** Until `end` and the rest of the logs after it, or until it is stopped or fails. */
async function follow(
  logs: readonly Log[],
  printer: Printer,
  end: Promise<unknown> | undefined,
  store: CheckpointFile | undefined,
  stop: Stop,
): Promise<void> {
  const copies: Promise<void>[] = [];
  const { promise: over, resolve: finish, reject: fail } = Promise.withResolvers<unknown>();
  const steer = async (): Promise<void> => {
    // Lets the notices from the opening out first, so that none comes between a header and its lines.
    await flush();
    // One after another, so that the first lines come in the order of the arguments.
    for (const log of logs) {
      if (log.source.closed) return;
      if (existsSync(log.name)) await printer.announce(log.name);
      copies.push(log.copy().catch(fail));
      if (log !== logs.at(-1)) await log.catchUp(0);
    }
    await (end ?? over);
    const drain = async (log: Log): Promise<void> => {
      const rest = await log.catchUp(QUIET_MS);
      log.source.close();
      // With a checkpoint, the next run gives that line whole.
      if (rest && !store) await printer.print(log.name, log.source.path, [rest]);
    };
    await Promise.all(logs.map(drain));
  };
  steer().then(finish, fail);
  stop.asked.then(finish);
  end?.catch(fail);
  store?.failed.catch(fail);
  try {
    await over;
  } finally {
    for (const { source } of logs) source.close();
    await stop.within(Promise.all(copies));
  }
}

function toStart(text: string): Start {
  const [, sign, digits] = /^([+-]?)(\d+)$/.exec(text) ?? [];
  if (!digits) throw usageError(`-n needs a number of lines, such as 20 or +1, not ${quoted(text)}.`);
  const count = Math.min(Number(digits), Number.MAX_SAFE_INTEGER);
  return sign === "+" ? { from: "start", skip: Math.max(0, count - 1) } : { from: { lines: count }, skip: 0 };
}

function checkEncoding(label: string | undefined): string | undefined {
  try {
    new TextDecoder(label as Bun.Encoding | undefined);
    return label;
  } catch {
    throw usageError(`--encoding needs a name such as utf-16le, latin1 or shift_jis, not ${quoted(label ?? "")}.`);
  }
}
