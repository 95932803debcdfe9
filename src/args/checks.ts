// Checks for arguments. They throw as Node does, and name the bad value.

import { quote } from "../sys/errors";

/** Checks one value. `name` is how the message calls it. */
export type Check = (value: unknown, name: string) => void;

function show(value: unknown): string {
  return typeof value === "string" ? quote(value) : Bun.inspect(value, { depth: 1, compact: true }).slice(0, 120);
}

export function wrongType(name: string, expected: string, value: unknown): TypeError {
  const error = new TypeError(`${name} must be ${expected}, not ${show(value)}.`);
  return Object.assign(error, { code: "ERR_INVALID_ARG_TYPE" });
}

export function wrongValue(message: string): TypeError {
  return Object.assign(new TypeError(message), { code: "ERR_INVALID_ARG_VALUE" });
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Checks an optional object against the options that exist. An option that is `undefined` counts as left out. */
export function checkOptions(caller: string, options: unknown, checks: Readonly<Record<string, Check>>): void {
  if (options === undefined) return;
  if (!isRecord(options)) throw wrongType(`${caller}: the options`, "an object", options);
  for (const [key, value] of Object.entries(options)) {
    const check = Object.hasOwn(checks, key) ? checks[key] : undefined;
    if (!check)
      throw wrongValue(`${caller}: unknown option ${quote(key)}. It takes ${Object.keys(checks).join(", ")}.`);
    if (value !== undefined) check(value, `${caller}: ${key}`);
  }
}

/** For callers who come from `fs.watch`, whose listener is its second or third argument. */
export function refuseListener(caller: string, item: string, ...given: unknown[]): void {
  if (!given.some((value) => typeof value === "function")) return;
  const loop = `for await (const ${item} of ${caller}(path, options)) { ... }`;
  throw Object.assign(new TypeError(`${caller} takes no listener. Write: ${loop}`), { code: "ERR_INVALID_ARG_TYPE" });
}

function typed(expected: string, test: (value: unknown) => boolean): Check {
  return (value, name) => {
    if (!test(value)) throw wrongType(name, expected, value);
  };
}

export function ranged(expected: string, test: (value: number) => boolean): Check {
  return (value, name) => {
    if (typeof value !== "number") throw wrongType(name, expected, value);
    if (test(value)) return;
    throw Object.assign(new RangeError(`${name} must be ${expected}, not ${value}.`), { code: "ERR_OUT_OF_RANGE" });
  };
}

export function integer(min: number, max: number = Number.MAX_SAFE_INTEGER): Check {
  return ranged(`an integer from ${min} to ${max}`, (n) => Number.isInteger(n) && n >= min && n <= max);
}

export function oneOf(choices: readonly string[]): Check {
  return (value, name) => {
    if (choices.includes(value as string)) return;
    throw wrongValue(`${name} must be one of ${choices.map(quote).join(", ")}, not ${show(value)}.`);
  };
}

export function listOf(item: Check): Check {
  return (value, name) => {
    if (!Array.isArray(value) || value.length === 0) throw wrongType(name, "an array that is not empty", value);
    for (const each of value) item(each, name);
  };
}

export const INT_MAX: number = 2 ** 31 - 1;

export const boolean: Check = typed("true or false", (value) => typeof value === "boolean");
export const string: Check = typed("a string", (value) => typeof value === "string");
export const callback: Check = typed("a function", (value) => typeof value === "function");
export const iterable: Check = typed(
  "an array or another iterable",
  (value) => typeof value === "object" && Symbol.iterator in Object(value),
);
/** By its shape, since a test's DOM replaces the global class, while a request's signal is still Bun's own. */
export const abortSignal: Check = typed(
  "an AbortSignal",
  (value) => isRecord(value) && "aborted" in value && "addEventListener" in value,
);
export const descriptor: Check = integer(0, INT_MAX);
/** What `setTimeout` can wait: a little under 25 days. */
export const duration: Check = ranged(`milliseconds from 0 to ${INT_MAX}`, (ms) => ms >= 0 && ms <= INT_MAX);
export const period: Check = ranged(`milliseconds above 0, up to ${INT_MAX}`, (ms) => ms > 0 && ms <= INT_MAX);
