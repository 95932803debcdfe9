import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathBytes } from "../../index";
import { fs, pathFrom, writeAll } from "../../sys/fs";
import { checkPaths, parse } from "../args";
import { usageError } from "../failure";
import { say, toTerminal, write } from "../output";
import type { Stop } from "../stop";
import { quoted } from "../text";
import { type Change, Changes } from "./changes";
import { GitRules } from "./git-rules";
import { runJob } from "./job";
import { loopFinder } from "./loops";
import { announce, DASHES_HINT, readOptions, WATCH_OPTIONS } from "./options";
import { Program } from "./program";
import { targetFor } from "./target";

const OPTIONS = {
  ...WATCH_OPTIONS,
  ext: { type: "string", short: "e" },
  clear: { type: "boolean" },
  "no-git-ignore": { type: "boolean" },
} as const;

/** The screen and its scrollback. */
const CLEAR = "\x1b[H\x1b[2J\x1b[3J";
const MOST_NAMED = 3;

export async function runCommand(argv: readonly string[], stop: Stop): Promise<number> {
  const args = parse(argv, OPTIONS, DASHES_HINT);
  if (!args.rest) throw usageError("Name a command after --, as in: bun-kqueue run -- bun test.");
  const paths = args.operands.length > 0 ? args.operands : ["."];
  checkPaths(paths, "");
  const glob = paths.find((path) => path.includes("*") && !fs.existsSync(path));
  if (glob) throw usageError(`${quoted(glob)} is not a path. Name its folder, and choose files with -e or --ignore.`);
  const settings = readOptions(args);
  const endings = args.all("ext").flatMap((list) => list.split(",").map(toEnding));
  const program = new Program(args.rest);
  const clears = args.has("clear") && toTerminal && process.env["TERM"] !== "dumb";
  const here = process.cwd();
  const roots = paths.map((path) => resolve(path));

  if (clears) await write(CLEAR);
  using changes = new Changes(settings, false);
  using git = args.has("no-git-ignore") ? undefined : new GitRules(settings.watch.backend, () => changes.rescan());
  // One watcher each, since an `ignore` function is not told which path it is asked for.
  for (const root of roots) await changes.add(targetFor(root, settings, endings, git));

  const folder = fs.mkdtempSync(join(tmpdir(), "bun-kqueue-run-"));
  using _ = { [Symbol.dispose]: () => fs.rmSync(folder, { recursive: true, force: true }) };
  const list = join(folder, "changes");
  program.env["BUN_KQUEUE_CHANGES"] = list;
  const findLoop = loopFinder(changes, roots);
  let hasWarned = false;
  const beforeRun = (changed: readonly Change[]): void => {
    // A cleaner of old temporary files may have removed it.
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    const fd = fs.openSync(list, "w");
    writeAll(fd, pathBytes(changed.map(({ path }) => `${path}\0`).join("")));
    fs.closeSync(fd);
    if (program.lastRun.startedAt === 0) return;
    if (clears) void write(CLEAR).catch(() => {});
    const names = changed.slice(0, MOST_NAMED).map(({ path }) => quoted(pathFrom(here, path)));
    const more = changed.length > MOST_NAMED ? ` and ${changed.length - MOST_NAMED} more` : "";
    say(changed.length > 0 ? `Changed: ${names.join(", ")}${more}` : "A file came and went.");
    // It is said once, unless that has been wiped off the screen.
    const warning = hasWarned && !clears ? undefined : findLoop(changed, program.lastRun);
    if (warning) say(warning);
    hasWarned ||= warning !== undefined;
  };
  announce(paths, settings);
  return await runJob({ program, changes, runsAtOnce: true, beforeRun }, settings, stop);
}

/** Takes `ts`, `.ts` and `*.ts`. */
function toEnding(text: string): string {
  const extension = text.trim().replace(/^\*?\./, "");
  if (/^[^/*?[\]{}\s|]+$/.test(extension)) return `.${extension}`;
  throw usageError(`--ext needs extensions, such as ts,tsx, not ${quoted(text)}.`);
}
