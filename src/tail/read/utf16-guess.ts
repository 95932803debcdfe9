import { isUtf8 } from "node:buffer";

/** Text has none of these: all control characters but BEL, backspace, the white space and ESC, and the noncharacters. */
const isUnprintable = (code: number): boolean => code < 7 || (code > 13 && code < 32 && code !== 27) || code >= 0xfffe;

/** Enough to go by where there is no line feed. */
const ENOUGH_UNITS = 16;

/** The byte order of a file that begins with `head`, if that is text in UTF-16 and in nothing else. */
export function unmarkedUtf16(head: Buffer): "utf-16le" | "utf-16be" | undefined {
  if (!head.includes(0) || isUtf8WithStrayZeros(head)) return undefined;
  const units = Buffer.concat([head], head.length - (head.length % 2));
  if (isText(units.toString("utf16le"))) return "utf-16le";
  return isText(units.swap16().toString("utf16le")) ? "utf-16be" : undefined;
}

/** A C program may log the terminators of its strings. */
function isUtf8WithStrayZeros(head: Buffer): boolean {
  const others = Buffer.from(head.filter((byte) => byte !== 0));
  return others.length >= head.length * 0.75 && !others.some(isUnprintable) && isUtf8(others);
}

/** In the right byte order, the zeros are the high bytes of digits, spaces and line feeds. */
function isText(text: string): boolean {
  const codes = Array.from(text, (character) => character.charCodeAt(0));
  const highZeros = codes.filter((code) => code < 0x100).length;
  const lowZeros = codes.filter((code) => (code & 0xff) === 0).length;
  // U+0Axx is how a line feed of one byte reads, or one in the other byte order.
  const feeds = codes.filter((code) => code === 0x0a).length;
  const strayFeeds = codes.filter((code) => code >> 8 === 0x0a).length;
  const isEnough = feeds > 0 ? highZeros >= 2 : highZeros >= ENOUGH_UNITS && strayFeeds === 0;
  return (
    isEnough &&
    highZeros > 2 * lowZeros &&
    !codes.some(isUnprintable) &&
    text.replace(/[\ud800-\udbff]$/, "").isWellFormed()
  );
}
