import { isUtf8 } from "node:buffer";
import { type Check, string, wrongValue } from "../../args/checks";
import { quote } from "../../sys/errors";
import { WINDOW } from "../file/contents";
import { unmarkedUtf16 } from "./utf16-guess";

/** How one file's bytes make characters. Positions are into a buffer, in which `from` is the start of a character. */
export interface Codec {
  /** As `TextDecoder` calls it. */
  readonly name: string;
  /** Bytes in a code unit. */
  readonly unit: 1 | 2;
  /** Bytes in the file's byte-order mark. */
  readonly bom: number;
  /** Where the first line feed in a range starts, or -1. */
  firstFeed(bytes: Buffer, from: number, to: number): number;
  lastFeed(bytes: Buffer, from: number, to: number): number;
  /** Whether the unit at a position is a carriage return. */
  isReturn(bytes: Buffer, at: number): boolean;
  /** The last place, up to `at`, where a cut splits no character. */
  cutBefore(bytes: Buffer, from: number, at: number): number;
  /** The end of a range, or where its last character starts if that lacks some of its bytes. */
  wholeUntil(bytes: Buffer, from: number, to: number): number;
  /** With `more`, the line goes on in the next call. */
  decode(bytes: Buffer, from: number, to: number, more?: boolean): string;
}

type Label = ConstructorParameters<typeof TextDecoder>[0];

export const LF = 0x0a;
export const CR = 0x0d;
const MARKS: readonly (readonly [encoding: string, bytes: Buffer])[] = [
  ["utf-8", Buffer.of(0xef, 0xbb, 0xbf)],
  ["utf-16le", Buffer.of(0xff, 0xfe)],
  ["utf-16be", Buffer.of(0xfe, 0xff)],
];

export const checkEncoding: Check = (value, name) => {
  string(value, name);
  try {
    new TextDecoder(value as Label);
  } catch {
    throw wrongValue(
      `${name} must be a TextDecoder label, such as 'utf-16le' or 'latin1', not ${quote(String(value))}.`,
    );
  }
};

/** The codec for a file that begins with `head`. Undefined while more bytes may change the answer. */
export function codecFor(head: Buffer, label: string | undefined): Codec | undefined {
  const mayBecomeMark = MARKS.some(
    ([, mark]) => head.length < mark.length && head.equals(mark.subarray(0, head.length)),
  );
  // UTF-16 without a mark is known by its first line.
  const lacksLine = !label && head.length < WINDOW && !head.includes(LF);
  return mayBecomeMark || lacksLine ? undefined : finalCodecFor(head, label);
}

/** The same, for a file that will not grow. */
export function finalCodecFor(head: Buffer, label: string | undefined): Codec {
  const asked = label && new TextDecoder(label as Label).encoding;
  const [marked, mark] = MARKS.find(([, bytes]) => bytes.equals(head.subarray(0, bytes.length))) ?? [];
  // The label "utf-16" stands for little-endian, so the mark has the last word on the byte order.
  const agrees = marked !== undefined && (!asked || asked.slice(0, 6) === marked.slice(0, 6));
  const name = agrees ? marked : (asked ?? unmarkedUtf16(head) ?? "utf-8");
  const bom = agrees ? (mark?.length ?? 0) : 0;
  if (name === "utf-8")
    return { ...SINGLE_BYTE_FEEDS, name, bom, cutBefore: cutUtf8, wholeUntil: wholeUtf8, decode: decodeUtf8 };
  const decoder = new TextDecoder(name as Label, { ignoreBOM: true });
  const decode: Codec["decode"] = (bytes, from, to, more = false) =>
    decoder.decode(bytes.subarray(from, to), { stream: more });
  // A legacy character cannot be found from its middle, so the decoder carries a split one over to the next piece.
  const anywhere: Codec["cutBefore"] = (_bytes, _from, at) => at;
  if (!name.startsWith("utf-16"))
    return { ...SINGLE_BYTE_FEEDS, name, bom, cutBefore: anywhere, wholeUntil: anywhere, decode };
  return { ...utf16(name === "utf-16le" ? 0 : 1), name, bom, decode };
}

/** For bytes that decoded to a U+FFFD: whether the log itself holds that character. Only Unicode encodings have it. */
export function isValid({ name, unit }: Codec, bytes: Buffer): boolean {
  if (unit === 1) return name === "utf-8" && isUtf8(bytes);
  const units = name === "utf-16le" ? bytes : bytes.length % 2 === 0 && Buffer.from(bytes).swap16();
  return units && units.length % 2 === 0 && units.toString("utf16le").isWellFormed();
}

const SINGLE_BYTE_FEEDS = {
  unit: 1,
  firstFeed(bytes: Buffer, from: number, to: number): number {
    const at = bytes.subarray(from, to).indexOf(LF);
    return at < 0 ? -1 : from + at;
  },
  lastFeed(bytes: Buffer, from: number, to: number): number {
    if (to > from && bytes[to - 1] === LF) return to - 1;
    const at = bytes.subarray(from, to).lastIndexOf(LF);
    return at < 0 ? -1 : from + at;
  },
  isReturn: (bytes: Buffer, at: number): boolean => bytes[at] === CR,
} as const;

function decodeUtf8(bytes: Buffer, from: number, to: number): string {
  return bytes.toString("utf8", from, to);
}

function cutUtf8(bytes: Buffer, from: number, at: number): number {
  for (let cut = at; cut > from && cut > at - 4; cut--) if (((bytes[cut] as number) & 0xc0) !== 0x80) return cut;
  return at;
}

function wholeUtf8(bytes: Buffer, from: number, to: number): number {
  let last = to - 1;
  while (last > from && last > to - 4 && ((bytes[last] as number) & 0xc0) === 0x80) last--;
  const lead = last >= from ? (bytes[last] as number) : 0;
  return last + (lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : lead >= 0xc0 ? 2 : 1) > to ? last : to;
}

/** `low` is where the low byte lies in a unit. Byte 0x0A is a line feed only there, and only beside a zero. */
function utf16(low: 0 | 1): Omit<Codec, "name" | "bom" | "decode"> {
  const is = (bytes: Buffer, at: number, code: number): boolean =>
    bytes[at + low] === code && bytes[at + 1 - low] === 0;
  const whole = (from: number, to: number): number => to - ((to - from) % 2);
  return {
    unit: 2,
    firstFeed(bytes, from, to) {
      for (let at = from; at + 2 <= to; at += 2) if (is(bytes, at, LF)) return at;
      return -1;
    },
    lastFeed(bytes, from, to) {
      for (let at = whole(from, to) - 2; at >= from; at -= 2) if (is(bytes, at, LF)) return at;
      return -1;
    },
    isReturn: (bytes, at) => is(bytes, at, CR),
    wholeUntil: (bytes, from, to) => (to > from && ((bytes[to - 1 - low] as number) & 0xfc) === 0xd8 ? to - 2 : to),
    cutBefore(bytes, from, at) {
      const cut = whole(from, at);
      const splitsPair = ((bytes[cut + 1 - low] as number) & 0xfc) === 0xdc;
      return splitsPair && cut - 2 > from ? cut - 2 : cut;
    },
  };
}
