/** With the line end. */
export const LINE_BYTES = 100;

const DIGITS = 8;
const ZERO = 48;

/** Room for `count` lines of ASCII, each still to be numbered. */
export function blankLines(count: number): Buffer {
  const line = `${"0".repeat(DIGITS)} INFO request served `.padEnd(LINE_BYTES - 1, "abcdefghij");
  return Buffer.alloc(count * LINE_BYTES, `${line}\n`);
}

export function numberLine(bytes: Buffer, at: number, sequence: number): void {
  for (let i = DIGITS - 1, rest = sequence; i >= 0; i--, rest = (rest / 10) | 0) bytes[at + i] = ZERO + (rest % 10);
}

/** The line's number, or -1 if it is torn. It allocates nothing, so that the handler costs little beside the reader. */
export function sequenceOf(line: string): number {
  if (line.length !== LINE_BYTES - 1) return -1;
  let sequence = 0;
  for (let i = 0; i < DIGITS; i++) sequence = sequence * 10 + line.charCodeAt(i) - ZERO;
  return sequence;
}
