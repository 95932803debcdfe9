// `--ignore`, for all the commands.

import { join, relative, resolve } from "node:path";
import { existsSync } from "../sys/fs";
import { usageError } from "./failure";
import { say } from "./output";
import { quoted } from "./text";

/** As in .gitignore, a glob that names no folder matches at any depth. */
export function toIgnoreGlob(text: string): string {
  const negation = text.startsWith("!") ? "!" : "";
  const glob = text.slice(negation.length);
  if (glob === "" || glob.startsWith("/")) {
    throw usageError(`--ignore needs a glob relative to the watched folder, not ${quoted(text)}.`);
  }
  return glob.slice(0, -1).includes("/") ? text : `${negation}**/${glob}`;
}

/** Warns of each glob that was written from the working folder, and not from one of the watched `paths`. */
export function checkIgnoreRoots(paths: readonly string[], ignore: readonly string[]): void {
  for (const given of ignore) {
    const [, negation, glob = ""] = /^(!?)(?:\.\/)?(.*)$/s.exec(given) ?? [];
    const [top = ""] = glob.split("/");
    if (top.startsWith("*") || (top !== ".." && paths.some((path) => existsSync(join(path, top))))) continue;
    const root = paths.find((path) => resolve(path) !== resolve() && resolve(glob).startsWith(`${resolve(path)}/`));
    if (root === undefined) continue;
    const meant = quoted(`${negation}./${relative(root, glob)}`);
    say(
      `--ignore ${quoted(given)} matches nothing: it is relative to the watched folder ${quoted(root)}. Use ${meant}.`,
    );
  }
}

/** The folder in which a pattern's first wildcard stands, where `tailAll` begins the paths that `ignore` sees. */
export function fixedFolderOf(pattern: string): string {
  return pattern.replace(/\/?[^/]*[*?[{].*/s, "");
}
