// Each real logger writes one log, which is followed on every backend by a prompt consumer, by one whose process is
// stopped over several rotations, and from a checkpoint that is as old.

import { expect, test } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tail } from "../../../src/index";
import { shareOf } from "../../drivers/backends";
import { INDEX, linesOf, PRELOAD } from "../../support/processes";
import { makeFolder, removeFolder } from "../../support/scratch";
import { until } from "../../support/until";
import { runsOf } from "../live";
import { BACKENDS } from "../log";

const PATH = `${process.env.PATH}:/usr/sbin:/usr/local/sbin`;
const ROTATIONS = 3;

const npm = (name, log, options) => ({
  log,
  command: [process.execPath, join(import.meta.dir, "npm-logger.ts"), name, JSON.stringify(options)],
});
const program = (needs, log, script, options) => ({ needs, log, command: ["sh", "-ec", script], options });
/** Rotates after every tenth line. `$n` counts the rotations. */
const logrotate = (directives, options, needs = []) =>
  program(
    ["logrotate", ...needs],
    "app.log",
    `mkdir old; i=0; while read -r line; do
      echo "$line" >> app.log; i=$((i + 1)); n=$((i / 10)); [ $((i % 10)) = 0 ] || continue
      printf '"%s" {\\n%b\\n}\\n' "$PWD/app.log" "rotate 99\\ncreate\\n${directives.join("\\n")}" > conf; chmod 644 conf
      logrotate --force --state state conf
    done`,
    options,
  );

const winston = { filename: "app.log", tailable: true, maxsize: 4000, maxFiles: 50 };
const daily = { filename: "app-%DATE%.log", createSymlink: true };
const pino = { file: "./app", symlink: true };
const log4js = { type: "file", maxLogSize: 4000, backups: 50 };
const log4jsDate = { type: "dateFile", pattern: "yyyy-MM-dd-hh-mm-ss", numBackups: 50 };

const LOGGERS = {
  "winston, tailable": npm("winston", "app.log", winston),
  "winston, tailable and zipped": npm("winston", "app.log", { ...winston, zippedArchive: true }),
  "winston-daily-rotate-file, by size": npm("winston-daily-rotate-file", "current.log", { ...daily, maxSize: "4k" }),
  "winston-daily-rotate-file, by time and zipped": npm("winston-daily-rotate-file", "current.log", {
    ...daily,
    datePattern: "YYYY-MM-DD-HH-mm-ss",
    zippedArchive: true,
  }),
  "pino-roll, by size": npm("pino-roll", "current.log", { ...pino, size: "4k" }),
  "pino-roll, dated": npm("pino-roll", "current.log", {
    ...pino,
    size: "4k",
    frequency: "daily",
    dateFormat: "yyyy-MM-dd",
  }),
  "rotating-file-stream": npm("rotating-file-stream", "app.log", { size: "4K" }),
  "rotating-file-stream, compressed": npm("rotating-file-stream", "app.log", { size: "4K", compress: "gzip" }),
  "rotating-file-stream, classical": npm("rotating-file-stream", "app.log", { size: "4K", rotate: 50 }),
  "log4js, by size": npm("log4js", "app.log", log4js),
  "log4js, by size and compressed": npm("log4js", "app.log", { ...log4js, compress: true, keepFileExt: true }),
  "log4js, by date": npm("log4js", "app.log", log4jsDate),
  "log4js, by date and size": npm("log4js", "app.log", { ...log4jsDate, pattern: "yyyy-MM-dd", maxLogSize: 4000 }),
  "rotatelogs -L": program(["rotatelogs"], "app.log", "exec rotatelogs -L app.log ./access.%Y-%m-%d-%H_%M_%S 1"),
  "rotatelogs -L, with Unix times": program(["rotatelogs"], "app.log", "exec rotatelogs -L app.log ./access 1"),
  svlogd: program(["svlogd"], "current", "printf 's4096\\nn0\\n' > config; exec svlogd ."),
  "svlogd, through gzip": program(["svlogd"], "current", "printf 's4096\\nn0\\n!gzip\\n' > config; exec svlogd ."),
  "s6-log": program(["s6-log"], "current", 'exec s6-log n99 s4096 "$PWD"'),
  "s6-log, through gzip": program(["s6-log"], "current", 'exec s6-log n99 s4096 "?gzip" "$PWD"'),
  multilog: program(["multilog"], "current", "exec multilog n99 s4096 ."),
  "logrotate, addextension": logrotate(["addextension .log"]),
  "logrotate, start 5": logrotate(["start 5"]),
  "logrotate, day-first dates": logrotate(["dateext", "dateformat -$((10 + n))-%m-%Y", "compress", "delaycompress"]),
  "logrotate, zstd": logrotate(["compress", "compresscmd $(command -v zstd)", "compressext .zst"], {}, ["zstd"]),
  "logrotate, olddir": logrotate(["olddir old", "compress", "delaycompress"], { rotated: "old/*" }),
  "logrotate, renamecopy": logrotate(["olddir old", "renamecopy"], { rotated: "old/*" }),
};

/** Collects the lines' numbers up to "end". It is also run, as text, in the process that is stopped. */
async function collect(tail, path, options, result = { numbers: [], notices: [] }) {
  const onNotice = (notice) => result.notices.push(notice);
  for await (const line of tail(path, { from: "start", allowMissing: true, pollInterval: 5, ...options, onNotice })) {
    if (line.includes("the end")) break;
    result.numbers.push(Number(/line (\d+)/.exec(line)?.[1]));
  }
  return result;
}

async function prove({ log, command, options }) {
  const [folder, scripts] = [makeFolder(), makeFolder()];
  const path = join(folder, log);
  const closing = new AbortController();
  const { signal } = closing;
  const spawn = (args) =>
    Bun.spawn(args, { cwd: folder, env: { ...process.env, PATH }, stdin: "pipe", signal, killSignal: "SIGKILL" });
  const writer = spawn(command);
  const write = (text) => writer.stdin.write(`${text} `.padEnd(200, ".").concat("\n")) && writer.stdin.flush();
  const settings = BACKENDS.map((backend) => ({ ...options, backend }));
  try {
    write("line 1");
    await until(() => existsSync(path) && readFileSync(path, "utf8").includes("line 1"));
    const first = tail(path, { from: "start" });
    const from = first.checkpoint();
    first.close();
    const prompt = settings.map(() => ({ numbers: [], notices: [] }));
    const promptEnds = Promise.all(settings.map((one, i) => collect(tail, path, { ...one, signal }, prompt[i])));
    promptEnds.catch(() => {});
    writeFileSync(
      join(scripts, "stopped.ts"),
      `import { tail } from ${JSON.stringify(INDEX)};
      const ends = ${JSON.stringify(settings)}.map((one) => (${collect})(tail, ${JSON.stringify(path)}, one));
      console.log("following");
      console.log(JSON.stringify(await Promise.all(ends)));`,
    );
    const stopped = spawn([process.execPath, "--preload", PRELOAD, join(scripts, "stopped.ts")]);
    const output = linesOf(stopped.stdout);
    await output.next();
    stopped.kill("SIGSTOP");

    let count = 1;
    const story = () => JSON.stringify(prompt.map(({ numbers, notices }) => [runsOf(numbers), notices]));
    while (prompt[0].notices.filter(({ code }) => code === "rotated").length < ROTATIONS) {
      write(`line ${++count}`);
      await until(() => prompt[0].numbers.at(-1) === count, story);
      // Keeps the log short for the loggers that rotate by the second.
      await Bun.sleep(count > 70 ? 50 : 0);
    }
    write("the end");
    await promptEnds;
    stopped.kill("SIGCONT");
    const resumed = await Promise.all(settings.map((one) => collect(tail, path, { ...one, from, signal })));
    const consumers = { prompt, resumed, stopped: JSON.parse((await output.next()).value) };
    for (const [consumer, results] of Object.entries(consumers)) {
      for (const [i, { numbers, notices }] of results.entries()) {
        const warnings = notices.filter(({ code }) => code !== "rotated" && code !== "waiting");
        expect([runsOf(numbers), warnings], `${consumer}, ${BACKENDS[i]}`).toEqual([[[1, count]], []]);
      }
    }
  } finally {
    closing.abort();
    await writer.exited;
    [folder, scripts].forEach(removeFolder);
  }
}

for (const [name, logger] of shareOf(Object.entries(LOGGERS))) {
  const missing = logger.needs?.find((tool) => !Bun.which(tool, { PATH }));
  if (missing) test.skip(`${name} (needs ${missing})`, () => {});
  else test.concurrent(`${name}: every line comes, and no gap`, () => prove(logger), 60_000);
}
