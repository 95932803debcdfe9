import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/processes";

export const read = (file) => readFileSync(join(ROOT, file), "utf8");

export const filesIn = (glob) => [...new Bun.Glob(glob).scanSync(ROOT)].sort();

export const SOURCES = filesIn("src/**/*.{ts,js,cjs}");

/** Only comments that have lines of their own, which is enough to leave out JSDoc and its examples. */
export const withoutComments = (text) => text.replace(/^\s*(\/\*[\s\S]*?\*\/|\/\/.*)/gm, "");
