import { closeSync, mkdirSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as letSignalsIn } from "node:timers/promises";
import { blankLines, LINE_BYTES, numberLine } from "../probes/line";

const LINES_PER_WRITE = 10_000;
const SUBFOLDERS = 50;
const FILES_PER_SUBFOLDER = 20;

/** Empty logs, side by side in one folder or `apart`, each in its own. */
export function emptyLogs(folder: string, count: number, apart = false): string[] {
  return Array.from({ length: count }, (_, index) => {
    const parent = apart ? join(folder, String(index)) : folder;
    mkdirSync(parent, { recursive: true });
    return touch(join(parent, `${index}.log`));
  });
}

export async function fullLog(folder: string, lines: number): Promise<string> {
  const path = join(folder, `${lines}.log`);
  const fd = openSync(path, "w");
  const block = blankLines(LINES_PER_WRITE);
  for (let first = 0; first < lines; first += LINES_PER_WRITE) {
    const count = Math.min(LINES_PER_WRITE, lines - first);
    for (let i = 0; i < count; i++) numberLine(block, i * LINE_BYTES, first + i);
    writeSync(fd, block, 0, count * LINE_BYTES);
    await letSignalsIn();
  }
  closeSync(fd);
  await flush(path);
  return path;
}

export interface Tree {
  root: string;
  files: string[];
  /** Files and folders, the root included. */
  entries: number;
}

/** `branches` folders, each with 50 subfolders of 20 empty files. */
export async function tree(folder: string, branches: number): Promise<Tree> {
  const root = join(folder, `tree-${branches}`);
  const files: string[] = [];
  for (let branch = 0; branch < branches; branch++) {
    for (let sub = 0; sub < SUBFOLDERS; sub++) {
      const parent = join(root, `package-${branch}`, `module-${sub}`);
      mkdirSync(parent, { recursive: true });
      for (let file = 0; file < FILES_PER_SUBFOLDER; file++) files.push(touch(join(parent, `file-${file}.ts`)));
    }
    await letSignalsIn();
  }
  await flush(root);
  return { root, files, entries: files.length + branches * (SUBFOLDERS + 1) + 1 };
}

/** So many of the paths, evenly spaced. */
export function spread(paths: string[], count: number): string[] {
  return Array.from({ length: count }, (_, i) => paths[Math.floor(((i + 0.5) * paths.length) / count)]);
}

export function describeTree(branches: number): string {
  const [files, folders] = [SUBFOLDERS * FILES_PER_SUBFOLDER, SUBFOLDERS + 1].map((each) => each * branches);
  return `${files.toLocaleString("en")} files in ${folders.toLocaleString("en")} folders`;
}

function touch(path: string): string {
  closeSync(openSync(path, "w"));
  return path;
}

/** Otherwise the kernel would write the fixture out in the middle of somebody's turn. */
async function flush(path: string): Promise<void> {
  await Bun.spawn(process.platform === "linux" ? ["sync", "-f", path] : ["sync"]).exited;
}
