import { nodeOs } from "./builtins";
import { host } from "./host";
import { bind, errno } from "./libc";

/** An error in the shape of Node's: `errno` is negative. */
export interface SystemError extends Error {
  code: string;
  errno: number;
  syscall: string;
  path?: string;
}

export interface ErrorDetail {
  path?: string | undefined;
  /** A sentence that names the cause, or says what to do. */
  advice?: string | undefined;
}

const libc = bind({ strerror: { args: ["i32"], returns: "cstring" } });

/** The error for a failed call, from an errno or its name. */
export function systemError(cause: number | string, syscall: string, detail: ErrorDetail = {}): SystemError {
  const numbers: Record<string, number> = nodeOs().constants.errno;
  const number = typeof cause === "number" ? cause : (numbers[cause] ?? 0);
  const code =
    typeof cause === "string" ? cause : (Object.keys(numbers).find((n) => numbers[n] === cause) ?? "UNKNOWN");
  const { path, advice = usualAdvice(code, path) } = detail;
  const meaning = String(libc().strerror(number)).toLowerCase();
  const message = `${code}: ${meaning}, ${syscall}${path === undefined ? "" : ` ${quote(path)}`}`;
  const error = Object.assign(new Error(advice ? `${message}. ${advice}` : message), { code, errno: -number, syscall });
  return path === undefined ? error : Object.assign(error, { path });
}

function usualAdvice(code: string, path: string | undefined): string | undefined {
  if (code === "EMFILE") return host().descriptorAdvice;
  if (code === "ENFILE") return `All programs share that limit. Raise it with \`sysctl ${host().fileTableLimit}\`.`;
  return code === "EPERM" && path !== undefined ? host().privacyAdvice : undefined;
}

/** Passes a call's result through, or throws its errno. */
export function check(result: number, syscall: string, path?: string): number {
  if (result < 0) throw systemError(errno(), syscall, { path });
  return result;
}

export function isSystemError(error: unknown): error is SystemError {
  return error instanceof Error && typeof (error as Partial<SystemError>).errno === "number";
}

export function hasCode(error: unknown, ...codes: string[]): error is SystemError {
  return isSystemError(error) && codes.includes(error.code);
}

/** Whether a call failed because its path no longer leads anywhere. */
export function isGone(error: unknown): boolean {
  return hasCode(error, "ENOENT", "ENOTDIR", "ELOOP", "ESTALE");
}

/** Whether a call was refused: by a file's mode, or by a sandbox or macOS's privacy controls, which say EPERM. */
export function isDenied(error: unknown): error is SystemError {
  return hasCode(error, "EACCES", "EPERM");
}

/** Quotes text for a message, so that a file name cannot break the line or drive a terminal. */
export function quote(text: string): string {
  const escaped = text.replace(/[\p{Cc}\p{Cs}]/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return `'${escaped}'`;
}
