import { readable } from "../../index";
import { closeSync, constants, fstatSync, openSync, readSync } from "../../sys/fs";
import { codeOf } from "../failure";
import { Copier } from "./copier";
import { BLOCK, startOfLast } from "./last";
import { type Label, STDIN } from "./operands";
import type { TailSettings } from "./options";
import { HOLD_MS, type Printer } from "./printer";

/** A FIFO is polled until its first end, since macOS is silent when the last writer leaves. */
const POLL_MS = 100;
const FIFO_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK;

/** Copies standard input or a FIFO until nothing more can come, or up to what is there after `ending`. */
export async function copyStream(
  { name, path }: Label,
  printer: Printer,
  settings: TailSettings,
  ending: AbortSignal,
  onEnd: () => void,
): Promise<void> {
  const copier = new Copier({ name, path }, printer, settings);
  // The last lines are known only at the first end.
  let last: Buffer[] | undefined = settings.start.edge === "last" ? [] : undefined;
  if (!last) copier.skip = settings.start.count;
  const lastOf = (parts: readonly Buffer[]): Buffer => {
    const all = Buffer.concat(parts);
    return all.subarray(startOfLast(settings, all.length, (from, to) => all.subarray(from, to)));
  };
  let [offset, trimAt] = [0, 0];
  for await (const bytes of path === STDIN ? readInput(ending) : readFifo(path, ending)) {
    offset += bytes.length;
    if (last && offset > trimAt) {
      last = [lastOf(last)];
      trimAt = offset + (last[0] as Buffer).length + BLOCK;
    }
    if (bytes.length > 0 && last) last.push(Buffer.from(bytes));
    else {
      const due = last ? lastOf(last) : bytes;
      last = undefined;
      await copier.push(due, offset - due.length);
    }
    if (bytes.length === 0) await copier.flush().then(onEnd);
    // A writer that never pauses would otherwise keep signals from being handled.
    await new Promise(setImmediate);
  }
}

/** Yields no bytes at each end, as `readFifo` does. A pipe is read to its end even after `ending`. */
async function* readInput(ending: AbortSignal): AsyncGenerator<Buffer> {
  const isFile = fstatSync(0).isFile();
  for (;;) {
    // Asked first, since standard input may block, and making it non-blocking would affect all who share it.
    if (!isFile) await ready(0);
    const [isEnding, bytes] = [ending.aborted, read(0)];
    if (bytes) yield bytes;
    if (bytes?.length !== 0) continue;
    if (!isFile || isEnding) return;
    await ready(0, ending);
  }
}

async function* readFifo(path: string, ending: AbortSignal): AsyncGenerator<Buffer> {
  let fd = openSync(path, FIFO_FLAGS);
  let [hasHadWriter, hasEnded] = [false, false];
  // Its first writer may still be on its way when the process of `--pid` has ended.
  for (let patienceMs = HOLD_MS; ; ) {
    const [isEnding, bytes] = [ending.aborted, read(fd)];
    hasHadWriter ||= bytes?.length !== 0;
    if (bytes && hasHadWriter) yield bytes;
    if (bytes?.length) continue;
    if (bytes && hasHadWriter) [fd, hasHadWriter, hasEnded] = [reopened(path, fd), false, true];
    if (isEnding && (hasEnded || patienceMs <= 0)) return yield Buffer.alloc(0);
    if (isEnding) patienceMs -= POLL_MS;
    const event = await ready(fd, hasEnded ? ending : AbortSignal.timeout(POLL_MS));
    // A pipe without a name, as of `<(command)`, is at its end again however often it is reopened.
    if (event?.eof && event.bytes === 0 && !hasHadWriter && hasEnded) await Bun.sleep(POLL_MS);
    hasHadWriter ||= event?.eof === true;
  }
}

/** A descriptor that has seen the last writer leave stays ready, and a new one waits for the next writer. */
function reopened(path: string, fd: number): number {
  try {
    const next = openSync(path, FIFO_FLAGS);
    closeSync(fd);
    return next;
  } catch {
    return fd;
  }
}

/** Undefined if a writer has nothing yet. */
function read(fd: number): Buffer | undefined {
  const block = Buffer.allocUnsafe(BLOCK);
  try {
    return block.subarray(0, readSync(fd, block, 0, BLOCK, null));
  } catch (error) {
    if (codeOf(error) === "EAGAIN") return undefined;
    throw error;
  }
}

/** Undefined if the signal came first. */
async function ready(fd: number, signal?: AbortSignal): Promise<{ eof: boolean; bytes: number } | undefined> {
  try {
    for await (const event of readable(fd, { signal })) return event;
  } catch (error) {
    if (!signal?.aborted) throw error;
  }
  return undefined;
}
