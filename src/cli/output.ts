import { write as writeWithCallback } from "node:fs";
import { isatty } from "node:tty";
import { promisify } from "node:util";
import { type Notice, writable } from "../index";
import { files } from "../sys/disk/files";
import { kindOf, type Stat, sameFile } from "../sys/disk/stat";
import { fs } from "../sys/fs";
import { codeOf, Failure, Status } from "./failure";
import { escapeLine, quoted } from "./text";

export const STDOUT = 1;
const STDERR = 2;

const COLOURS = { bold: 1, red: 31, green: 32, yellow: 33, magenta: 35, cyan: 36 } as const;
export type Colour = keyof typeof COLOURS;

export const toTerminal: boolean = isatty(STDOUT);
export const hasColour: boolean = toTerminal && !process.env["NO_COLOR"] && process.env["TERM"] !== "dumb";

const writeSome = promisify(writeWithCallback);

/** One queue for both streams, so that a notice keeps its place among the lines. */
let queue: Promise<unknown> = Promise.resolve();

export function paint(colour: Colour, text: string): string {
  return hasColour ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
}

/**
 * Resolves once the kernel has all of it, which is the backpressure. `process.stdout` would buffer without limit,
 * and a blocking write would keep Ctrl-C from being handled.
 *
 * @throws a `Failure`, with the status 0 if the reader has gone.
 */
export async function write(data: string | Uint8Array): Promise<void> {
  try {
    await enqueue(STDOUT, data);
  } catch (error) {
    const isClosed = codeOf(error) === "EPIPE" || codeOf(error) === "ECONNRESET";
    throw new Failure(`Cannot write the output: ${(error as Error).message}`, isClosed ? Status.ok : Status.failed);
  }
}

/** One line on stderr. If that fails, there is nowhere left to say so. */
export function say(message: string): void {
  void enqueue(STDERR, `bun-kqueue: ${escapeLine(message)}\n`);
}

export function sayNotice({ code, message }: Notice): void {
  say(`${code}: ${message}`);
}

/** Resolves once all that was asked for has been written, or has failed. */
export function flush(): Promise<unknown> {
  return queue;
}

let output: Stat | undefined;
let hasMetOutput = false;

/** Whether a file takes the output, so that following it would fill the disk. It says so once. */
export function isOutput({ path, stat }: { path: string; stat: Stat | undefined }): boolean {
  output ??= files().fstat(STDOUT);
  if (!stat || kindOf(stat) !== "file" || !sameFile(stat, output)) return false;
  if (!hasMetOutput) say(`${quoted(path)} takes the output, so it is left out.`);
  hasMetOutput = true;
  return true;
}

/** Waits for the disk, if the output is a file. Or a power cut could keep a checkpoint and lose the lines before it. */
export function syncOutput(): void {
  if (fs.fstatSync(STDOUT).isFile()) fs.fsyncSync(STDOUT);
}

function enqueue(fd: number, data: string | Uint8Array): Promise<void> {
  const written = queue.then(() => writeAll(fd, typeof data === "string" ? Buffer.from(data) : data));
  queue = written.catch(() => {});
  return written;
}

async function writeAll(fd: number, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length; ) {
    try {
      at += (await writeSome(fd, bytes, at, bytes.length - at, null)).bytesWritten;
    } catch (error) {
      if (codeOf(error) === "EINTR") continue;
      // Another process that shares the pipe may have made it non-blocking.
      if (codeOf(error) !== "EAGAIN") throw error;
      using room = writable(fd);
      await room.next();
    }
  }
}
