import { expect, test } from "bun:test";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { linuxOnly } from "../support/system";
import { onTerminal, watching } from "./command";

const script = (text) => ["--", "sh", "-c", text];

/** Stays until it is killed, and reports each signal. */
const STUBBORN = [
  "--",
  process.execPath,
  "-e",
  `for (const name of ["SIGINT", "SIGTERM"]) process.on(name, () => console.log("got", name));
   process.stdin.on("data", () => process.exit()).on("end", () => process.exit());
   console.log("started");`,
];

test("the arguments reach the command as they are, without a shell", async () => {
  const folder = scratch();
  const run = await watching(folder, [".", "--once", "--", "printf", "%s|", "$HOME", "*", "--help", "--", "a b"]);
  sh(folder, "touch f");
  expect(await run.ended()).toMatchObject({ status: 0, out: "$HOME|*|--help|--|a b|" });
});

test.each([
  ["exit 3", 3, "'sh' exited with 3."],
  ["kill -TERM $$", 143, "'sh' was ended by SIGTERM."],
])("--once ends with the status of `%s`", async (text, status, words) => {
  const folder = scratch();
  const run = await watching(folder, [".", "--once", ...script(text)]);
  sh(folder, "touch f");
  expect(await run.ended()).toMatchObject({ status, err: expect.stringContaining(words) });
});

test("changes during a run give one more run after it, also if it fails", async () => {
  const folder = scratch();
  const run = await watching(folder, [".", ...script('echo "begin" *; read line; echo end; exit 1')]);
  const witness = await watching(folder, ["."]);
  const finishRun = () => run.child.stdin.write("\n") && run.child.stdin.flush();
  sh(folder, "mkdir a");
  await run.prints("begin a\n");
  for (const name of ["b", "c", "d"]) {
    sh(folder, `mkdir ${name}`);
    await witness.prints(`${name}/\n`);
  }
  finishRun();
  await run.prints("begin a b c d\n");
  finishRun();
  await run.until(() => run.err().split("exited with 1").length === 3);
  sh(folder, "mkdir e");
  await run.prints("e\n");
  expect(run.out()).toBe("begin a\nend\nbegin a b c d\nend\nbegin a b c d e\n");
});

test("a command that has gone is reported, and the watch goes on", async () => {
  const folder = scratch();
  const install = "printf '#!/bin/sh\\necho ran\\n' > new; chmod +x new; mv new job";
  sh(folder, `mkdir src; ${install}`);
  const run = await watching(folder, ["src", "--", "./job"]);
  sh(folder, "rm job; mkdir src/a");
  await run.says("Cannot run './job'");
  sh(folder, `${install}; mkdir src/b`);
  await run.prints("ran\n");
  expect(await run.stop()).toMatchObject({ status: "SIGINT", out: "ran\n" });
});

test.each(["SIGINT", "SIGTERM"])("%s is passed on, and a second one kills", async (signal) => {
  const folder = scratch();
  const run = await watching(folder, [".", ...STUBBORN]);
  sh(folder, "mkdir a");
  await run.prints("started");
  run.child.kill(signal);
  await run.prints("got");
  await run.says("again to kill it");
  // The output ends only once the command, which shares it, has gone too.
  expect(await run.stop(signal)).toMatchObject({ status: signal, out: `started\ngot ${signal}\n` });
});

test("Ctrl-C on a terminal reaches the command once, and it may finish", async () => {
  const folder = scratch();
  const terminal = onTerminal(folder, ["watch", ".", ...STUBBORN]);
  await terminal.shows("Watching");
  sh(folder, "mkdir a");
  await terminal.shows("started");
  terminal.child.terminal.write("\x03");
  await terminal.shows("got");
  await terminal.shows("again to kill it");
  terminal.child.terminal.write("\n");
  await terminal.child.exited;
  expect(terminal.text().match(/got \w+/g)).toEqual(["got SIGINT"]);
  expect(terminal.child.signalCode).toBe("SIGINT");
});

linuxOnly("the command gets the caller's environment, without what Bun read from .env", async () => {
  const folder = scratch();
  sh(folder, "echo FROM_FILE=stale > .env");
  const env = { ...process.env, FROM_CALLER: "kept" };
  const run = await watching(folder, [".", "--once", ...script('echo "[$FROM_FILE] [$FROM_CALLER]"')], { env });
  sh(folder, "mkdir a");
  expect((await run.ended()).out).toBe("[] [kept]\n");
});

test("a run starts in the folder that now has the working folder's path", async () => {
  const folder = scratch();
  const install = (text) => `mkdir p; echo ${text} > p/f; printf '#!/bin/sh\\ncat f\\n' > p/job; chmod +x p/job`;
  sh(folder, `mkdir src; ${install("old")}`);
  const run = await watching(`${folder}/p`, ["../src", "--", "./job"]);
  sh(folder, "rm -r p; mkdir src/a");
  await run.says(`the working folder '${folder}/p' does not exist`);
  sh(folder, `${install("new")}; mkdir src/b`);
  await run.prints("new\n");
});

test.each([
  ["!*.ts", "rm -rf dist; mkdir -p dist/$$; : > dist/a.js"],
  ["!*.ts", "mkdir new; : > new/a.js; rm -r dist; mv new dist"],
  ["*.js", "rm -rf dist; mkdir dist; : > dist/a.js"],
  ["*.js", "chmod 644 a.ts; chmod 755 dist"],
  ["*.js", ": > temporary; rm temporary"],
])("with --ignore %s, `%s` does not set itself off", async (glob, text) => {
  const folder = scratch();
  sh(folder, "mkdir dist; : > a.ts; chmod 644 a.ts; chmod 755 dist");
  const run = await watching(folder, ["-r", ".", "--ignore", glob, ...script(`echo *.ts; ${text}; echo end`)]);
  sh(folder, "ln -s nowhere b.ts");
  await run.prints("end\n");
  // No event marks a run that does not come. One that came would take 50 ms.
  await Bun.sleep(200);
  sh(folder, "ln -s nowhere c.ts");
  await run.prints("c.ts\nend\n");
  expect(run.out()).toBe("a.ts b.ts\nend\na.ts b.ts c.ts\nend\n");
});

test.each(["mv a b", "mv a ../$$; rm -r ../$$", "rm -r a"])(
  "a run follows `%s` of a folder whose files count",
  async (text) => {
    const folder = scratch();
    sh(folder, "mkdir -p in/a/deep; : > in/a/deep/f.ts");
    const run = await watching(folder, ["-r", "in", "--ignore", "!*.ts", "--once", "--", "echo", "ran"]);
    sh(`${folder}/in`, text);
    expect((await run.ended()).out).toBe("ran\n");
  },
);

test("touch on a folder calls for a run", async () => {
  const folder = scratch();
  sh(folder, "touch -t 200101010000 .");
  const run = await watching(folder, [".", "--once", "--", "echo", "ran"]);
  sh(folder, "touch .");
  expect((await run.ended()).out).toBe("ran\n");
});
