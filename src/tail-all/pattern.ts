import { wrongValue } from "../args/checks";
import { absolutePath } from "../args/paths";
import { files } from "../sys/disk/files";
import { childPath, splitPath } from "../sys/disk/names";
import { quote } from "../sys/errors";

/** Matches one name. `"**"` stands for any number of them. */
type Step = "**" | ((name: string) => boolean);

/** An escape, a class, or one character. */
const TOKEN = /\\.|\[[!^]?\]?(?:\\.|[^\]\\/])*\]|./gs;
const MOST_ALTERNATIVES = 10_000;

/** A glob without braces, cut into the folder that it starts from and a step for each name below that. */
export class Pattern {
  /** Absolute. */
  readonly root: string;
  /** The one path that it names, if it has no wildcard. */
  readonly plainPath: string | undefined;
  readonly #steps: readonly Step[];

  /** `base` is taken as it is, and `names` as a glob. */
  constructor(base: string, names: readonly string[]) {
    const firstWild = names.findIndex(isWild);
    const fixed = firstWild < 0 ? names : names.slice(0, firstWild);
    const path = absolutePath(`${base}${fixed.map(unescaped).join("/")}` || ".", "tailAll: the pattern");
    const [folder, name] = splitPath(path);
    this.root = firstWild < 0 ? folder : path;
    this.plainPath = firstWild < 0 ? path : undefined;
    const wild = names.slice(fixed.length).filter((one) => one !== "" && one !== ".");
    this.#steps = firstWild < 0 ? [(other) => other === name] : wild.map(toStep);
  }

  /** Whether it can match below the root's own children. */
  get isDeep(): boolean {
    return this.#steps.length > 1 || this.#steps[0] === "**";
  }

  /** Takes a path relative to the root. */
  matches(path: string): boolean {
    return this.#stepsAfter(path).has(this.#steps.length);
  }

  /** Whether anything in a folder could match. */
  mayMatchIn(folder: string): boolean {
    return [...this.#stepsAfter(folder)].some((next) => next < this.#steps.length);
  }

  /** The steps that could come next. A set, so that many `**` cannot take exponential time. */
  #stepsAfter(path: string): Set<number> {
    const steps = this.#steps;
    let current = new Set([0]);
    for (const name of path.split("/")) {
      const next = new Set<number>();
      for (const index of current) {
        const step = steps[index];
        if (step !== "**") {
          if (step?.(name)) next.add(index + 1);
          continue;
        }
        if (!name.startsWith(".")) next.add(index).add(index + 1);
        // It may stand for no name too, unless it is the last step.
        if (index + 1 < steps.length) current.add(index + 1);
      }
      current = next;
    }
    return current;
  }
}

/** @throws a `TypeError` for a pattern that could never name a log. */
export function parsePattern(given: string): Pattern[] {
  const refuse = (why: string): Error => wrongValue(`tailAll: the pattern ${quote(given)} ${why}`);
  absolutePath(given, "tailAll: the pattern");
  if (given.startsWith("file://")) return [new Pattern(absolutePath(given, "tailAll: the pattern"), [])];
  if (given.endsWith("/")) throw refuse("names a folder. For the files in it, add '*'.");
  const base = literalBase(given);
  if (given.startsWith("!") && !base) throw refuse("is negated. To leave logs out, use ignore.");
  return [...new Set(["", base])].flatMap((literal) => {
    const alternatives = expandBraces(given.slice(literal.length));
    if (!alternatives) throw refuse(`has more than ${MOST_ALTERNATIVES} alternatives.`);
    return alternatives.map((text) => {
      const names = text.split("/");
      if (names.some((name, index) => name === ".." && names.slice(0, index).some(isWild))) {
        throw refuse("has '..' after a wildcard.");
      }
      return new Pattern(literal, names);
    });
  });
}

/** The pattern that matches just this path. */
export function escapeGlob(path: string): string {
  return path.replace(/[*?[\]{}\\]/g, "\\$&");
}

/** As the checkpoint file stores it. */
export function absoluteGlob(glob: string): string {
  return process.getBuiltinModule("node:path").resolve(glob.startsWith("/") ? "/" : escapeGlob(process.cwd()), glob);
}

/** The longest start of a pattern that looks like a glob and exists just as it is spelled, such as `app[1]/`. */
function literalBase(pattern: string): string {
  const cwd = pattern.startsWith("/") ? "/" : process.cwd();
  let base = "";
  for (const { index, 0: name } of pattern.matchAll(/[^/]+\/?/g)) {
    if (!/[?[{\\]|^!/.test(name)) continue;
    const start = pattern.slice(0, index + name.length);
    if (name.includes("*") || !exists(childPath(cwd, start))) break;
    base = start;
  }
  return base;
}

function exists(path: string): boolean {
  try {
    return files().stat(path, false) !== undefined;
  } catch {
    return false;
  }
}

/** Braces may hold slashes, so they go before the pattern is cut into names. Undefined if there are too many. */
function expandBraces(pattern: string): string[] | undefined {
  const expanded: string[] = [];
  const pending = [pattern];
  for (let text = pending.pop(); text !== undefined; text = pending.pop()) {
    const group = firstGroup(text);
    if (group) pending.push(...group.reverse());
    else expanded.push(text);
    if (expanded.length + pending.length > MOST_ALTERNATIVES) return undefined;
  }
  return [...new Set(expanded)];
}

/** The pattern once for each alternative of the first pair of braces that closes. */
function firstGroup(pattern: string): string[] | undefined {
  const open: number[][] = [];
  for (const { 0: token, index } of pattern.matchAll(TOKEN)) {
    if (token === "{") open.push([index]);
    if (token === "," || token === "}") open.at(-1)?.push(index);
    const cuts = token === "}" ? open.pop() : undefined;
    if (!cuts) continue;
    const [before, after] = [pattern.slice(0, cuts[0]), pattern.slice(index + 1)];
    return cuts.slice(1).map((cut, i) => before + pattern.slice((cuts[i] as number) + 1, cut) + after);
  }
  return undefined;
}

function isWild(name: string): boolean {
  return (name.match(TOKEN) ?? []).some((token) => token === "*" || token === "?" || /^\[./.test(token));
}

function unescaped(name: string): string {
  return name.replace(/\\(.)/gs, "$1");
}

function toStep(text: string): Step {
  if (text === "**") return text;
  const literal = unescaped(text);
  if (!isWild(text)) return (name) => name === literal;
  const glob = new Bun.Glob(text.startsWith("!") ? `\\${text}` : text);
  // As in a shell and in `Bun.Glob.scan`. Editors and rsync keep their temporary copies under such names.
  return (name) => (!name.startsWith(".") || literal.startsWith(".")) && glob.match(name);
}
