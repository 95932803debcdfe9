import { basename } from "node:path";

interface Manifest {
  name: string;
  exports: Record<string, string | { bun: string }>;
  files: string[];
  [field: string]: unknown;
}

export interface Entry {
  /** Its key in `exports`. */
  subpath: string;
  /** What its files in dist/ are called. */
  name: string;
  source: string;
}

export function entriesOf({ exports }: Manifest): Entry[] {
  return Object.entries(exports).flatMap(([subpath, target]) =>
    typeof target === "string" ? [] : { subpath, name: basename(target.bun, ".ts"), source: target.bun },
  );
}

/** The tarball's package.json, made of the checkout's. */
export function packedManifest(manifest: Manifest): Record<string, unknown> {
  const entries = entriesOf(manifest);
  const conditions = (name: string) => ({
    import: { types: `./dist/${name}.d.ts`, bun: `./dist/${name}.js`, default: "./dist/unsupported.js" },
    require: { types: `./dist/${name}.d.cts`, bun: `./dist/${name}.js`, default: "./dist/unsupported.cjs" },
  });
  return {
    ...manifest,
    bin: { [manifest.name]: "dist/main.js" },
    exports: {
      ...manifest.exports,
      ...Object.fromEntries(entries.map(({ subpath, name }) => [subpath, conditions(name)])),
    },
    // For resolvers that do not know `exports`, such as TypeScript 5's with `"module": "commonjs"`.
    main: "./dist/unsupported.cjs",
    types: "./dist/index.d.cts",
    typesVersions: { "*": Object.fromEntries(entries.map(({ name }) => [name, [`./dist/${name}.d.cts`]])) },
    sideEffects: ["./dist/main.js", "./dist/unsupported.js", "./dist/unsupported.cjs"],
    files: manifest.files.map((pattern) => (pattern === "src" ? "dist" : pattern)),
    scripts: undefined,
    devDependencies: undefined,
  };
}
