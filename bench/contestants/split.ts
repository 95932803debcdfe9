const NEWLINE = 10;

/** Turns chunks into lines. The floor and every peer that yields bytes share it, so none has a slower one. */
export function splitter(onLine: (line: string) => void): (chunk: Buffer, length: number) => void {
  let rest: Buffer | undefined;
  return (chunk, length) => {
    const end = chunk.lastIndexOf(NEWLINE, length - 1) + 1;
    let start = 0;
    if (rest && end > 0) {
      start = chunk.indexOf(NEWLINE) + 1;
      onLine(Buffer.concat([rest, chunk.subarray(0, start - 1)]).toString());
      rest = undefined;
    }
    if (end > start) for (const line of chunk.toString("utf8", start, end - 1).split("\n")) onLine(line);
    // Copied, because the caller may use the chunk again.
    if (end < length) rest = Buffer.concat([rest ?? Buffer.alloc(0), chunk.subarray(end, length)]);
  };
}
