import { type Check, wrongType, wrongValue } from "../../args/checks";
import type { Kind } from "../../sys/disk/stat";

/**
 * Says what to leave out, by the path relative to the watched folder, such as `src/main.ts`.
 * A string is a `Bun.Glob` pattern, which has to match the whole of that path.
 */
export type Matcher = string | RegExp | ((relativePath: string, kind: Kind) => boolean);

export type IsIgnored = (relativePath: string, kind: Kind) => boolean;

export const checkIgnore: Check = (value, name) => {
  for (const matcher of Array.isArray(value) ? value : [value]) {
    if (typeof matcher !== "string" && typeof matcher !== "function" && !(matcher instanceof RegExp)) {
      throw wrongType(name, "a glob, a RegExp, a function, or an array of those", matcher);
    }
    // Neither could ever match, and a watch that silently ignores nothing is hard to notice.
    if (matcher === "" || (typeof matcher === "string" && matcher.startsWith("/"))) {
      throw wrongValue(
        `${name}: a glob matches paths relative to the watched folder, so it cannot be empty or absolute.`,
      );
    }
  }
};

/** Undefined if nothing is ignored. */
export function compileIgnore(given: Matcher | readonly Matcher[] = []): IsIgnored | undefined {
  const tests = [given].flat().map(compile);
  return tests.length === 0 ? undefined : (path, kind) => tests.some((test) => test(path, kind));
}

function compile(matcher: Matcher): IsIgnored {
  if (typeof matcher === "function") return matcher;
  if (matcher instanceof RegExp) {
    // With `g` or `y`, test() would remember where it stopped.
    const pattern = new RegExp(matcher.source, matcher.flags.replace(/[gy]/g, ""));
    return (path) => pattern.test(path);
  }
  const text = matcher.replace(/^\.\//, "");
  const glob = new Bun.Glob(text);
  // `dist/` and `dist/**` mean the folder too, or it would be entered only to have all of it left out.
  const folder = /^[^!].*\/(\*\*)?$/.test(text) ? new Bun.Glob(text.replace(/\/(\*\*)?$/, "")) : undefined;
  return (path, kind) => glob.match(path) || (kind === "directory" && folder !== undefined && folder.match(path));
}
