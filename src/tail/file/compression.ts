// What is compressed, and how it is inflated. The first bytes tell, since a log may have any name.

/** A kind of compressed file. Without `zlib` or `program`, it cannot be read. */
export interface Format {
  /** Matches the first bytes, in hex. */
  readonly magic: RegExp;
  readonly zlib?: "createGunzip" | "createZstdDecompress";
  /** The system's program that inflates it with `-dc`. */
  readonly program?: string;
}

/** Why a file cannot be inflated to its end. `cut short` may pass, since its writer may only have stalled. */
export interface Flaw {
  readonly kind: "cut short" | "damaged" | "no program";
  /** Goes on from the file's name. */
  readonly message: string;
}

/** Enough of a file's start for any `magic`. */
export const MAGIC_BYTES = 10;

const FORMATS: readonly Format[] = [
  { magic: /^1f8b08/, zlib: "createGunzip" },
  // pzstd begins with a frame that is to be skipped.
  { magic: /^(?:28b52ffd|5.2a4d18)/, zlib: "createZstdDecompress" },
  { magic: /^425a683.(?:314159265359|177245385090)/, program: "bzip2" },
  { magic: /^(?:fd377a585a00|5d0000..0.ffff)/, program: "xz" },
  { magic: /^04224d18/, program: "lz4" },
  { magic: /^4c5a495001/, program: "lzip" },
  { magic: /^1f9d[89]/, program: "gzip" },
  { magic: /^504b0304/ },
];
/** Most logs are told from all of those by their first byte. */
const FIRST_BYTES = new Set([0x04, 0x1f, 0x28, 0x42, 0x4c, 0xfd, ...Array.from({ length: 16 }, (_, n) => 0x50 + n)]);

const CHUNK = 64 * 1024;
const DAMAGED = "is damaged, or is compressed in a way that cannot be read";

export function formatOf(start: Buffer): Format | undefined {
  if (!FIRST_BYTES.has(start[0] as number)) return undefined;
  const hex = start.toString("hex", 0, MAGIC_BYTES);
  return FORMATS.find(({ magic }) => magic.test(hex));
}

/** Yields all that can be inflated, and returns what kept it from the rest. `raw` must not throw. */
export function inflate({ zlib, program }: Format, raw: Iterable<Buffer>): AsyncGenerator<Buffer, Flaw | undefined> {
  return zlib ? withZlib(zlib, raw) : withProgram(program, raw);
}

async function* withZlib(
  create: NonNullable<Format["zlib"]>,
  raw: Iterable<Buffer>,
): AsyncGenerator<Buffer, Flaw | undefined> {
  const { Readable, pipeline } = process.getBuiltinModule("node:stream");
  const inflater = process.getBuiltinModule("node:zlib")[create]({ chunkSize: CHUNK });
  pipeline(Readable.from(raw, { highWaterMark: 1 }), inflater, () => {});
  try {
    yield* inflater;
    return undefined;
  } catch (error) {
    // The iterator drops what it had buffered before the error.
    for (let rest = inflater.read(); rest; rest = inflater.read()) yield rest;
    return { kind: /unexpected/i.test(String(error)) ? "cut short" : "damaged", message: DAMAGED };
  }
}

async function* withProgram(name: string | undefined, raw: Iterable<Buffer>): AsyncGenerator<Buffer, Flaw | undefined> {
  if (!name) return { kind: "damaged", message: DAMAGED };
  const program = Bun.which(name, { PATH: process.env["PATH"] ?? "/usr/bin:/bin" });
  if (!program) return { kind: "no program", message: `is compressed, and \`${name}\` is not installed to read it` };
  const chunks = raw[Symbol.iterator]();
  const stdin = new ReadableStream<Buffer>({
    pull(controller) {
      const { done, value } = chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
  });
  const child = Bun.spawn([program, "-dc"], { stdin, stdout: "pipe", stderr: "ignore" });
  try {
    for await (const bytes of child.stdout) yield Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    // The status does not tell a file that ends early from one that is damaged.
    return (await child.exited) === 0 ? undefined : { kind: "cut short", message: DAMAGED };
  } finally {
    child.kill();
  }
}
