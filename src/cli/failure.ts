import { quoted } from "./text";

/** The exit statuses. Those from 124 up are the ones that `timeout` and the shells use. */
export const Status = { ok: 0, failed: 1, usage: 2, timedOut: 124, cannotRun: 126, notFound: 127 } as const;

/** Ends the command with one line and a status. */
export class Failure extends Error {
  readonly status: number;

  constructor(message: string, status: number = Status.failed) {
    super(message);
    this.status = status;
  }
}

export function usageError(message: string): Failure {
  return new Failure(`${message} See bun-kqueue --help.`, Status.usage);
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Undefined if the system refuses, as for a file that has gone or may not be read. */
export function unlessRefused<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    if (codeOf(error)) return undefined;
    throw error;
  }
}

export function statusOf(error: unknown): number {
  return error instanceof Failure ? error.status : Status.failed;
}

/** The library's advice for these names functions and options that the command does not have. */
const PLAIN: Readonly<Record<string, string>> = {
  "watch ENOENT": "does not exist.",
  "tail EINVAL": "is not a regular file.",
};

export function describe(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { syscall, code, path } = error as NodeJS.ErrnoException;
  const plain = PLAIN[`${syscall} ${code}`];
  return plain && path ? `${quoted(path)} ${plain}` : error.message;
}
