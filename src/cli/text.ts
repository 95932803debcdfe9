// Names and lines come from whoever can write to the disk, so none may break a line or drive a terminal.

import { pathBytes } from "../index";

/** Controls, stray bytes, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT: Readonly<Record<string, string>> = { "\t": "\\t", "\n": "\\n", "\r": "\\r" };

/** A colour by its number or its parts, or a style. Not those that hide text or change the character set. */
const STYLE = String.raw`[34]8;5;\d{1,3}|[34]8;2(?:;\d{1,3}){3}|[34]8(?::\d{0,3}){2,5}|0{0,2}[1-79]|0{0,3}|2[1-9]|[349][0-79]|10[0-7]`;
const STYLES = new RegExp(`(\x1b\\[(?:(?:${STYLE});){0,16}(?:${STYLE})m)`);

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

/** The same, but the line keeps its colours, which end with it. */
export function escapeKeepingColours(line: string): string {
  const parts = line.split(STYLES);
  return (
    parts.map((part, index) => (index % 2 ? part : escapeLine(part))).join("") + (parts.length > 1 ? "\x1b[0m" : "")
  );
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
