import { resolve } from "node:path";
import { tail } from "../../index";
import { accessSync, constants, statSync } from "../../sys/fs";
import { codeOf, describe } from "../failure";

/** What a header and a JSON line call the place that some output is from. */
export interface Label {
  readonly name: string;
  readonly path: string;
}

/** A file that the command line names, as it was at the start. */
export interface Operand extends Label {
  /** A `stream` is standard input or a FIFO. An `unusable` one, such as a folder, is left out. */
  readonly kind: "file" | "missing" | "unreadable" | "stream" | "unusable";
  /** Why it is `unreadable` or `unusable`. */
  readonly problem?: string;
}

export const STDIN = "-";
/** The names that `tailAll` takes for those of compressed files. */
export const COMPRESSED: RegExp = /\.(gz|zst|bz2|xz|lz4?|lzma|br|zip|Z)$/;

/** A file that is named twice is followed once, since it has one checkpoint. */
export function toOperands(names: readonly string[]): Operand[] {
  const byPath = new Map<string, Operand>();
  for (const operand of names.map(toOperand)) if (!byPath.has(operand.path)) byPath.set(operand.path, operand);
  return [...byPath.values()];
}

export function isLog({ kind }: Operand): boolean {
  return kind !== "stream" && kind !== "unusable";
}

export function isReadableFile(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The logs that a run names. */
export interface Scope {
  /** For `tailAll`. */
  readonly patterns: readonly string[];
  /** Those of `--glob`, made absolute. */
  readonly globs: readonly string[];
  includes(path: string): boolean;
}

export function scopeOf(paths: readonly string[], given: readonly string[]): Scope {
  const named = new Set(paths);
  const globs = given.map((glob) => resolve(glob.startsWith("/") ? "/" : escapeGlob(process.cwd()), glob));
  const matches = matcher(globs);
  return {
    patterns: [...paths.map(escapeGlob), ...given],
    globs,
    includes: (path) => named.has(path) || matches(path),
  };
}

export function matcher(patterns: readonly string[]): (path: string) => boolean {
  const globs = patterns.map((pattern) => new Bun.Glob(pattern));
  return (path) => globs.some((glob) => glob.match(path));
}

/** The pattern that matches just this path. */
function escapeGlob(path: string): string {
  return path.replace(/[*?[\]{}\\]/g, "\\$&");
}

/** Labels the logs. One that a glob found is called by its path from the working folder, if any glob is relative. */
export function labeller(operands: readonly Operand[], globs: readonly string[]): (path: string) => Label {
  const named = new Map(operands.map((operand) => [operand.path, operand]));
  const here = globs.some((glob) => !glob.startsWith("/")) ? process.cwd().replace(/\/?$/, "/") : undefined;
  return (path) => named.get(path) ?? { path, name: here && path.startsWith(here) ? path.slice(here.length) : path };
}

function toOperand(name: string): Operand {
  if (name === STDIN) return { name: "standard input", path: STDIN, kind: "stream" };
  const path = resolve(name);
  // The library has its own reading of a URL, and of `..` after a link.
  if (!/^file:\/\/|\.\./.test(name) && isReadableFile(path)) return { name, path, kind: "file" };
  try {
    using log = tail(name, { from: "start", allowMissing: true, onNotice() {} });
    return { name, path: log.path, kind: log.checkpoint().inode === "0" ? "missing" : "file" };
  } catch (error) {
    if (codeOf(error) === "EINVAL" && statSync(name).isFIFO()) return { name, path, kind: "stream" };
    return { name, path, kind: codeOf(error) === "EACCES" ? "unreadable" : "unusable", problem: describe(error) };
  }
}
