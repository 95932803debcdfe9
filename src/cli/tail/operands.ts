import { basename, resolve } from "node:path";
import { tail } from "../../index";
import { files, targetOf } from "../../sys/disk/files";
import { accessSync, constants, statSync } from "../../sys/fs";
import { compileIgnore } from "../../watch/filters/ignore";
import { codeOf, describe } from "../failure";
import { isOutput } from "../output";
import type { TailSettings } from "./options";

/** What a header and a JSON line call the place that some output is from. */
export type Label = { readonly name: string; readonly path: string };

/** A file that the command line names, as it was at the start. */
export interface Operand extends Label {
  /** A `stream` is standard input or a FIFO. An `unusable` one, such as a folder, is left out. */
  readonly kind: "file" | "missing" | "unreadable" | "stream" | "unusable";
  /** Why it is `unreadable` or `unusable`. */
  readonly problem?: string;
}

export const STDIN = "-";

/** A file that is named twice is followed once, since it has one checkpoint. */
export function toOperands({ names, library }: TailSettings): Operand[] {
  const isIgnored = compileIgnore(library.ignore);
  const isLeftOut = ({ path, kind }: Operand): boolean =>
    isOutput({ path, stat: path === STDIN ? files().fstat(0) : targetOf(path) }) ||
    (kind !== "stream" && isIgnored?.(basename(path), "file") === true);
  const byPath = Map.groupBy(names.map(toOperand), ({ path }) => path);
  return Array.from(byPath.values(), ([first]) => first as Operand).filter((operand) => !isLeftOut(operand));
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
