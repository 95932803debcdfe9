import { type Check, wrongType, wrongValue } from "../../args/checks";
import { bindContext } from "../../loop/context";
import type { Kind } from "../../sys/disk/stat";

/**
 * Says what to leave out, by the path relative to the watched folder, such as `src/main.ts`.
 * A string is a `Bun.Glob` pattern, which has to match the whole of that path. One that starts with `!` takes back
 * what the matchers before it left out, and with none before it means "only these".
 */
export type Matcher = string | RegExp | ((relativePath: string, kind: Kind) => boolean);

/** `mayBeFolder` is for a link that has yet to be followed, and may turn out to be a folder. */
export type IsIgnored = (relativePath: string, kind: Kind, mayBeFolder?: boolean) => boolean;

interface Rule {
  matches(path: string, kind: Kind): boolean;
  /** A glob such as `app/*`, which leaves out whatever is in a folder, and does not name it. */
  readonly isWildcard?: boolean;
  /** Only a `!` glob has these: its leading parts, which match the folders on the way to what it takes back. */
  readonly prefixes?: readonly { readonly glob: Bun.Glob; readonly isNamed: boolean }[];
}

/** In place of the index of the rule that leaves a path out. */
const KEPT = -2;
const NOT_CHOSEN = -1;

export const checkIgnore: Check = (value, name) => {
  for (const matcher of Array.isArray(value) ? value : [value]) {
    if (typeof matcher !== "string" && typeof matcher !== "function" && !(matcher instanceof RegExp)) {
      throw wrongType(name, "a glob, a RegExp, a function, or an array of those", matcher);
    }
    // Neither could ever match, and a watch that silently ignores nothing is hard to notice.
    if (typeof matcher === "string" && /^!*(\/|$)/.test(matcher)) {
      throw wrongValue(
        `${name}: a glob matches paths relative to the watched folder, so it cannot be empty or absolute.`,
      );
    }
  }
};

/** Undefined if nothing is ignored. Functions run in the AsyncLocalStorage context of this call. */
export function compileIgnore(given: Matcher | readonly Matcher[] = [], recursive = true): IsIgnored | undefined {
  const rules = [given].flat().map(compile);
  if (rules.length === 0) return undefined;
  if (!rules.some(({ prefixes }) => prefixes)) return (path, kind) => rules.some((rule) => rule.matches(path, kind));
  const atTop = rules[0]?.prefixes ? NOT_CHOSEN : KEPT;

  const decide = (path: string, kind: Kind, inherited: number): number => {
    const last = rules.findLastIndex((rule, index) => index > inherited && rule.matches(path, kind));
    return last < 0 ? inherited : rules[last]?.prefixes ? KEPT : last;
  };
  // A folder that is left out may be entered for a `!` glob's sake. The rest of its contents stay left out.
  const inheritedBy = (path: string): number => {
    const folder = path.slice(0, Math.max(0, path.lastIndexOf("/")));
    return folder === "" ? atTop : decide(folder, "directory", inheritedBy(folder));
  };

  return (path, kind, mayBeFolder = false) => {
    const inherited = inheritedBy(path);
    const index = decide(path, kind, inherited);
    if (index === KEPT) return false;
    if (kind !== "directory" && !mayBeFolder) return true;
    // `!**/keep.log` is no reason to enter a folder that was left out by name, such as node_modules.
    const anyPrefixDoes = index === inherited || rules[index]?.isWildcard;
    const leadsIn = ({ prefixes }: Rule): boolean =>
      prefixes?.some(({ glob, isNamed }) => (isNamed || anyPrefixDoes) && glob.match(path)) ?? false;
    if (recursive && rules.slice(index + 1).some(leadsIn)) return false;
    return !mayBeFolder || !rules.slice(index + 1).some((rule) => rule.prefixes && rule.matches(path, "directory"));
  };
}

function compile(matcher: Matcher): Rule {
  if (typeof matcher === "function") return { matches: bindContext(matcher) };
  if (matcher instanceof RegExp) {
    // With `g` or `y`, test() would remember where it stopped.
    const pattern = new RegExp(matcher.source, matcher.flags.replace(/[gy]/g, ""));
    return { matches: (path) => pattern.test(path) };
  }
  const bangs = matcher.search(/[^!]/);
  const text = matcher.slice(bangs).replace(/^\.\//, "");
  const glob = globOf(text);
  // `dist/` and `dist/**` mean the folder too, or it would be entered only to have all of it left out.
  const folder = /.\/(\*\*)?$/.test(text) ? globOf(text.replace(/\/(\*\*)?$/, "")) : undefined;
  const matches: Rule["matches"] = (path, kind) =>
    glob.match(path) || (kind === "directory" && folder !== undefined && folder.match(path));
  if (bangs % 2 === 0) return { matches, isWildcard: /(^|\/)\*\*?$/.test(text) };
  // What is in a folder that is taken back comes with it, so only the way to the folder counts.
  return { matches, prefixes: alternativesOf(text.replace(/\/$/, "")).flatMap(prefixesOf) };
}

function globOf(text: string): Bun.Glob {
  return new Bun.Glob(text.replace(/^!/, "\\!"));
}

function prefixesOf(text: string): NonNullable<Rule["prefixes"]> {
  const parts = text.split("/");
  return parts
    .map((part, index) => ({ glob: globOf(parts.slice(0, index + 1).join("/")), isNamed: part !== "**" }))
    .filter(({ isNamed }, index) => index < parts.length - 1 || !isNamed);
}

/** Spells out the braces of a glob, if one has a slash in it, so that the glob can be cut at each slash. */
function alternativesOf(text: string): string[] {
  const braces = /\{[^}]*\/|\/[^{]*\}/.test(text) ? /(?<!\\)\{([^{}]*)\}/.exec(text) : null;
  if (!braces) return [text];
  const [before, after] = [text.slice(0, braces.index), text.slice(braces.index + braces[0].length)];
  return (braces[1] as string).split(",").flatMap((choice) => alternativesOf(before + choice + after));
}
