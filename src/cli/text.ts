// Names and lines come from whoever can write to the disk, so none may break a line or drive a terminal.

import { pathBytes } from "../index";

/** Controls, stray bytes, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT: Readonly<Record<string, string>> = { "\t": "\\t", "\n": "\\n", "\r": "\\r" };

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

function visible(character: string): string {
  const code = character.charCodeAt(0);
  const isByte = code < 0x80 || (code >= 0xdc80 && code <= 0xdcff);
  return SHORT[character] ?? (isByte ? `\\x${(code & 0xff).toString(16).padStart(2, "0")}` : unicodeEscape(character));
}

/** For reading, so tabs and backslashes stay as they are. */
export function escapeLine(line: string): string {
  return line.replace(UNSAFE, (character) => (character === "\t" ? character : visible(character)));
}

/** No two names give the same text. */
export function escapeName(name: string): string {
  return name.replaceAll("\\", "\\\\").replace(UNSAFE, visible);
}

export function quoted(name: string): string {
  return `'${escapeName(name)}'`;
}

/** One line of JSON. `JSON.stringify` alone lets DEL and the C1 controls through. */
export function jsonLine(value: object): string {
  return `${JSON.stringify(value).replace(UNSAFE, unicodeEscape)}\n`;
}

/** Many JSON parsers refuse a lone surrogate, so a name that is not UTF-8 has its bytes in a second field. */
export function nameFields(field: string, name: string): Record<string, string> {
  if (name.isWellFormed()) return { [field]: name };
  return { [field]: name.toWellFormed(), [`${field}Base64`]: pathBytes(name).toString("base64") };
}
