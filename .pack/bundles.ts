import { chmodSync, copyFileSync } from "node:fs";
import type { Entry } from "./manifest";

/** Writes a bundle for each entry point and for the command, and what other runtimes get. */
export async function writeBundles(entries: Entry[], command: string): Promise<void> {
  await Bun.build({
    entrypoints: [...entries.map(({ source }) => source), command],
    outdir: "dist",
    naming: "[name].js",
    target: "bun",
    // One copy of each module: `merge` knows the sources of another entry point only if they have the same class.
    splitting: true,
    sourcemap: "linked",
    // Less to parse at import. Names stay, since they show in `console.log` and in profiles.
    minify: { whitespace: true, syntax: true, keepNames: true },
    // The user's bundler needs them to leave out what is unused.
    emitDCEAnnotations: true,
  });
  chmodSync("dist/main.js", 0o755);
  for (const name of ["unsupported.js", "unsupported.cjs"]) copyFileSync(`src/entries/${name}`, `dist/${name}`);
}
