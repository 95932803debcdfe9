import { resolve } from "node:path";
import { type TailAll, type TailAllOptions, tailAll } from "../../index";
import { Exits } from "../exits";
import { codeOf, Failure, Status, usageError } from "../failure";
import { flush, say, sayNotice } from "../output";
import type { Stop } from "../stop";
import { quoted } from "../text";
import { drain } from "./catch-up";
import { CheckpointFile } from "./checkpoint-file";
import { HOLD_MS } from "./cutter";
import { Logs } from "./logs";
import { Opening } from "./opening";
import { isLog, isReadableFile, labeller, matcher, type Operand, type Scope, scopeOf, toOperands } from "./operands";
import { LF, parseTailArgs, type TailSettings } from "./options";
import { Printer } from "./printer";
import { Recorder } from "./recorder";
import { startingPlaces, toCheckpoint } from "./start";
import { Stream } from "./stream";

export async function tailCommand(argv: readonly string[], stop: Stop): Promise<number> {
  const settings = parseTailArgs(argv);
  const { globs, checkpoint, pids } = settings;
  const operands = toOperands(settings.names);
  if (checkpoint && operands.some(({ path }) => path === resolve(checkpoint))) {
    throw usageError(`${quoted(checkpoint)} cannot be both a log and the checkpoint file.`);
  }
  const store = checkpoint === undefined ? undefined : new CheckpointFile(checkpoint);
  const isHopeless = globs.length === 0 && operands.every(({ problem }) => problem);
  // Of a file that may yet become readable, `tailAll` tells.
  for (const { kind, problem } of operands) if (problem && (isHopeless || kind === "unusable")) say(problem);
  if (isHopeless) return Status.failed;

  const { promise: over, resolve: finish, reject: fail } = Promise.withResolvers<unknown>();
  const printer = new Printer(settings, settings.headers ?? (operands.length > 1 || globs.length > 0));
  const streams = new Map<Stream, Promise<void>>();
  const opening = new Opening(operands, printer, (operand) => {
    const stream = new Stream(operand, printer, settings, fail);
    streams.set(stream, stream.copy().catch(fail));
    return stream;
  });
  const logs = openLogs({ settings, operands, printer, store, opening, fail });
  const end = pids.length > 0 ? new Exits(pids).all : undefined;
  let copied: Promise<void> | undefined;

  const follow = async (): Promise<void> => {
    // Lets the notices from the opening out first, so that none comes between a header and its lines.
    await flush();
    copied = logs?.copy().catch(fail);
    await opening.run(logs);
    await (end ?? (logs ? over : Promise.all(streams.values())));
    for (const stream of streams.keys()) stream.finish();
    await Promise.all(streams.values());
    // With a checkpoint, the next run gives an unfinished line whole.
    if (logs) await (store ? drain(logs) : logs.printRests(drain(logs)));
  };
  stop.watchOutput();
  follow().then(() => finish("drained"), fail);
  void stop.asked.then(finish);
  end?.catch(fail);
  store?.failed.catch(fail);
  try {
    return (await over) === "drained" ? statusOf(operands, logs) : Status.ok;
  } finally {
    logs?.close();
    await stop.within(Promise.resolve(copied));
    store?.save();
  }
}

interface Parts {
  readonly settings: TailSettings;
  readonly operands: readonly Operand[];
  readonly printer: Printer;
  readonly store: CheckpointFile | undefined;
  readonly opening: Opening;
  fail(error: unknown): void;
}

/** Undefined if only streams are named. */
function openLogs(parts: Parts): Logs | undefined {
  const { settings, operands, printer, store, opening, fail } = parts;
  const named = operands.filter(isLog).map(({ path }) => path);
  const scope = scopeOf(named, settings.globs);
  if (scope.patterns.length === 0) return undefined;
  const options = optionsFor(parts);
  const { source, fresh, startsInPadding } = openSource(parts, scope, options, named);
  const recorder = store && new Recorder(store, scope, named);
  const logs: Logs = new Logs(source, {
    settings,
    printer,
    fresh,
    startsInPadding,
    holdsBack: options.multiline !== undefined || options.flushAfter !== undefined,
    labelOf: labeller(operands, settings.globs),
    before: (path) => opening.before(path),
    onWritten: () => recorder?.record(logs),
    fail,
  });
  // At once, so that a file that cannot be saved shows now, and a restart gets what was written after this start.
  recorder?.record(logs);
  store?.save();
  return logs;
}

function optionsFor({ settings, operands, printer, store }: Parts): TailAllOptions {
  const { encoding, multiline, pollInterval, delimiter, globs } = settings;
  const isOneOfSeveral = operands.length > 1 || globs.length > 0;
  return {
    encoding,
    pollInterval,
    multiline: multiline && delimiter === LF ? { start: multiline, wait: HOLD_MS } : undefined,
    // Chunks then end where lines do, so that the output changes files only there.
    flushAfter: printer.takesBytes && delimiter === LF && isOneOfSeveral ? HOLD_MS : undefined,
    ignore: store && globs.length > 0 ? (path) => store.path.endsWith(`/${path}`) : undefined,
    onNotice: sayNotice,
  };
}

function openSource(
  { settings, operands, printer, store }: Parts,
  scope: Scope,
  options: TailAllOptions,
  order: readonly string[],
): { source: TailAll; fresh: string[]; startsInPadding: Map<string, number> } {
  const { patterns } = scope;
  const followed = scope.globs.filter((glob) => store?.hasFollowed(glob));
  const stored = store?.placesFor(scope);
  const startsInPadding = new Map<string, number>();
  try {
    const plan = {
      settings,
      patterns,
      options,
      stored,
      takesBytes: printer.takesBytes,
      onStartInPadding: (path: string, offset: number) => void startsInPadding.set(path, offset),
      hasAppeared: matcher(followed),
    };
    const { places, fresh } = startingPlaces(plan);
    const awaited = operands.filter(({ kind, path }) => kind === "missing" && !stored?.logs[path]);
    const source = tailAll(patterns, { ...options, from: toCheckpoint(places, order) });
    return { source, startsInPadding, fresh: [...fresh, ...awaited.map(({ path }) => path)] };
  } catch (error) {
    if (codeOf(error) === "ERR_INVALID_ARG_VALUE")
      throw usageError((error as Error).message.replace("tailAll", "--glob"));
    throw store ? store.explain(error) : error;
  }
}

/** A named file that could never be read is a failure. */
function statusOf(operands: readonly Operand[], logs: Logs | undefined): number {
  const unread = operands.filter(
    ({ kind, path }) => kind !== "file" && kind !== "stream" && !logs?.batchesOf(path) && !isReadableFile(path),
  );
  const missing = unread.filter(({ kind }) => kind === "missing").map(({ name }) => quoted(name));
  if (missing.length > 0) throw new Failure(`${missing.join(", ")} never appeared.`);
  return unread.length > 0 ? Status.failed : Status.ok;
}
