import { parseArgs } from "node:util";
import { usageError } from "./failure";
import { quoted } from "./text";

type Options<Name extends string> = Readonly<Record<Name, { type: "boolean" | "string"; short?: string }>>;

export interface Args<Name extends string> {
  /** What came before `--`, and what came after it, if it was there. */
  readonly operands: readonly string[];
  readonly rest: readonly string[] | undefined;
  has(name: Name): boolean;
  all(name: Name): string[];
  last(name: Name): string | undefined;
  /** Of options that undo each other, the one that was given last. */
  lastOf<Some extends Name>(names: readonly Some[]): Some | undefined;
}

/** `parseArgs` only cuts the tokens: its strict mode refuses `-n -5`, and its errors take several lines. */
export function parse<Name extends string>(args: readonly string[], options: Options<Name>, hint?: string): Args<Name> {
  const given: { name: string; value: string }[] = [];
  const operands: string[] = [];
  let rest: string[] | undefined;
  for (const token of parseArgs({ args: [...args], options, strict: false, tokens: true }).tokens) {
    if (token.kind === "option-terminator") rest = [];
    else if (token.kind === "positional") (rest ?? operands).push(token.value);
    else {
      const { name, rawName, value, inlineValue } = token;
      if (!Object.hasOwn(options, name)) {
        // It may be an option of a command that lacks its `--`.
        const more = hint && operands.some((word) => Bun.which(word)) ? ` ${hint}` : "";
        throw usageError(`Unknown option ${quoted(rawName)}.${more}`);
      }
      if (options[name as Name].type === "boolean") {
        if (value !== undefined) throw usageError(`${rawName} takes no value.`);
      } else if (!value || (!inlineValue && /^-\D/.test(value))) throw usageError(`${rawName} needs a value.`);
      given.push({ name, value: value ?? "" });
    }
  }
  const all = (name: Name): string[] => given.filter((one) => one.name === name).map(({ value }) => value);
  return {
    operands,
    rest,
    all,
    has: (name) => all(name).length > 0,
    last: (name) => all(name).at(-1),
    lastOf: (names) => given.flatMap((one) => names.filter((name) => name === one.name)).at(-1),
  };
}

/** The largest pid, and the longest that `setTimeout` can wait. */
const LARGEST = 2 ** 31 - 1;

export function toAmount(text: string, option: string, unit: string): number {
  if (/^(\d+\.?\d*|\.\d+)$/.test(text) && Number(text) <= LARGEST) return Number(text);
  throw usageError(`${option} needs a number of ${unit}, not ${quoted(text)}.`);
}

/** From seconds, and no more than a timer can wait. */
export function toMilliseconds(text: string, option: string): number {
  return Math.min(toAmount(text, option, "seconds") * 1000, LARGEST);
}

export function toPid(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= LARGEST) return Number(text);
  throw usageError(`${quoted(text)} is not a process id.`);
}

export function checkPaths(paths: readonly string[], missing: string): void {
  if (paths.length === 0) throw usageError(missing);
  if (paths.includes("")) throw usageError("A path cannot be empty.");
}
