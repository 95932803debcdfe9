import { codeOf, describe, Failure, Status, usageError } from "../failure";
import { flush, say } from "../output";
import type { Stop } from "../stop";
import { quoted } from "../text";
import { exitOf } from "../wait";
import { openLogs } from "./logs";
import { Opening } from "./opening";
import { isLog, isReadableFile, type Operand, toOperands } from "./operands";
import { parseTailArgs, type TailSettings } from "./options";
import { HOLD_MS, Printer } from "./printer";
import { copyStream } from "./stream";

export async function tailCommand(argv: readonly string[], stop: Stop): Promise<number> {
  try {
    return await follow(parseTailArgs(argv), stop);
  } catch (error) {
    if (codeOf(error) !== "ERR_INVALID_ARG_VALUE") throw error;
    throw usageError(describe(error).replace("tailAll", "--glob").replace("use ignore", "use --ignore"));
  }
}

async function follow(settings: TailSettings, stop: Stop): Promise<number> {
  const { globs, pids, once } = settings;
  const operands = toOperands(settings);
  const isHopeless = globs.length === 0 && operands.every(({ problem }) => problem);
  for (const { kind, name, problem } of operands) {
    // Of a file that may yet become readable, `tailAll` tells.
    if (problem && (isHopeless || kind === "unusable")) say(problem);
    if (kind === "missing" && /[*?[{]/.test(name)) say(`To follow all that match, use --glob ${quoted(name)}.`);
  }
  if (isHopeless) return Status.failed;

  const { promise: over, resolve: finish, reject: fail } = Promise.withResolvers<unknown>();
  const [ending, stopped] = [new AbortController(), new AbortController()];
  const printer = new Printer(settings, operands.length > 1 || globs.length > 0);
  const logs = globs.length > 0 || operands.some(isLog) ? openLogs(settings, operands, printer) : undefined;
  const streams: Promise<void>[] = [];
  const opening = new Opening(operands, printer, async (operand) => {
    await logs?.flush();
    await printer.announce(operand);
    if (operand.kind !== "stream") return;
    const { promise: firstEnd, resolve: onEnd } = Promise.withResolvers<void>();
    streams.push(copyStream(operand, printer, settings, ending.signal, onEnd).catch(fail));
    // GNU tail waits for a stream to end, and until then shows nothing of the files after it.
    await Promise.race([firstEnd, Bun.sleep(HOLD_MS)]);
  });
  const end = once || pids.length > 0 ? Promise.all((once ? [] : pids).map(exitOf)) : undefined;
  end?.then(() => [logs?.source.end(), ending.abort()], fail);
  // Lets the notices from the start out first, so that none comes between a header and its lines.
  const copied = flush().then(() => logs?.copy(opening, stopped.signal));
  const opened = copied.then(() => stopped.signal.aborted || opening.advance(() => true));
  opened.then(() => Promise.all([end, ...streams])).then(() => finish("ended"), fail);
  stop.watchOutput();
  void stop.asked.then(finish);
  try {
    return (await over) === "ended" ? statusOf(operands, logs?.read) : Status.ok;
  } finally {
    stopped.abort();
    logs?.source.close();
    await stop.within(copied.then(() => printer.endPrompt()));
  }
}

/** A named file that could never be read is a failure. */
function statusOf(operands: readonly Operand[], read: ReadonlySet<string> | undefined): number {
  const doubtful = operands.filter(({ kind }) => kind !== "file" && kind !== "stream");
  const unread = doubtful.filter(({ path }) => !read?.has(path) && !isReadableFile(path));
  const missing = unread.filter(({ kind }) => kind === "missing").map(({ name }) => quoted(name));
  if (missing.length > 0) throw new Failure(`${missing.join(", ")} never appeared.`);
  return unread.length > 0 ? Status.failed : Status.ok;
}
