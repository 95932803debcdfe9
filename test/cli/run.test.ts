import { expect, test } from "bun:test";
import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { needs, onLinux } from "../support/system";
import { COMMAND, cli, observe, onTerminal } from "./command";

const withGit = needs("git", Bun.which("git"));
const REPORT = ["--", "sh", "-c", 'cat "$BUN_KQUEUE_CHANGES"; echo "<end>"'];
const GIT = `export GIT_CONFIG_NOSYSTEM=1; git() { command git -c user.name=a -c user.email=a@example.com -c protocol.file.allow=always "$@"; }`;

/** A folder that `setup` has filled, with a home of its own beside it. */
function project(setup) {
  const home = scratch();
  const folder = join(home, "p");
  mkdirSync(folder);
  const env = { ...process.env, HOME: home, XDG_CONFIG_HOME: "", GIT_CONFIG_GLOBAL: undefined };
  const shell = (text) => sh(folder, `export HOME=${home} XDG_CONFIG_HOME=; unset GIT_CONFIG_GLOBAL; ${GIT}; ${text}`);
  shell(setup);
  return { folder, env, shell };
}

/**
 * Each step is shell commands, and the paths that the command must then be told of. A mark that is written after
 * them shows when all have come.
 */
async function play({ setup, args = [], cwd = ".", mark = "mark.ts", path, steps }) {
  const { folder, env, shell } = project(setup);
  const run = cli(join(folder, cwd), ["run", ...args, ...REPORT], { env: { ...env, PATH: path ?? env.PATH } });
  await run.prints("<end>\n");
  expect(run.out()).toBe("<end>\n");
  for (const [index, [commands, expected]] of steps.entries()) {
    const from = run.bytes().length;
    const told = () => run.bytes().subarray(from).toString("latin1").replaceAll(`${folder}/`, "");
    const paths = () => new Set(told().replaceAll("<end>\n", "").split("\0").slice(0, -1));
    const name = mark.replace("mark", `mark${index}`);
    shell(commands);
    await run.until(() => expected.every((one) => paths().has(one)));
    shell(`: > ${name}`);
    await run.until(() => paths().has(name) && told().endsWith("<end>\n"));
    expect([commands, ...[...paths()].sort()]).toEqual([commands, ...[...expected, name].sort()]);
  }
  return run;
}

const PLAIN = {
  "it leaves out .git, node_modules and editors' files": {
    setup: "mkdir -p a/node_modules/x a/.git; : > a/f",
    steps: [
      [": > a/node_modules/x/f; : > a/.git/HEAD; mkdir node_modules empty; : > node_modules/f", []],
      ["cd a; : > .f.swp; : > 4913; rm 4913; mv f f~; echo vim > f", ["a/f"]],
      ["cd a; ln -s me@host .#f; : > '#f#'", []],
      ["cd a; echo idea > f___jb_tmp___; mv f f___jb_old___; mv f___jb_tmp___ f", ["a/f"]],
      [": > movie.swf", ["movie.swf"]],
      ["mkdir __pycache__; : > __pycache__/m.pyc; mkfifo pipe", []],
    ],
  },
  "-e keeps to some extensions, also in folders that come, move and go": {
    setup: "mkdir -p ../out/deep js; : > ../out/deep/a.tsx; : > ../out/b.js; : > js/c.js",
    args: ["-e", "ts,.tsx"],
    steps: [
      [": > a.js; : > mts; mv js js2", []],
      ["mv ../out in", ["in/deep/a.tsx"]],
      ["mv in on", ["in/deep/a.tsx", "on/deep/a.tsx"]],
      ["mv on ../out", ["on/deep/a.tsx"]],
      ["mv a.js a.ts", ["a.ts"]],
      ["mv a.ts js2", ["a.ts", "js2/a.ts"]],
      ["rm -r js2", ["js2/a.ts"]],
    ],
  },
  "a link counts as what it leads to": {
    setup: `mkdir ../lib ../next; : > ../lib/a.ts; : > ../next/b.ts; : > ../c.ts
      ln -s ../lib lib; ln -s ../c.ts c.ts; ln -s . here; ln -s .. up; ln -s loop loop`,
    args: ["-e", "ts"],
    steps: [
      ["echo x > ../lib/a.ts; : > ../lib/a.js; ln -s nowhere d.js", ["lib/a.ts"]],
      ["echo x > ../c.ts", ["c.ts"]],
      ["echo y > ../new; mv ../new ../c.ts", ["c.ts"]],
      ["ln -sfn ../next lib", ["lib/a.ts", "lib/b.ts"]],
    ],
  },
  "attributes count when they change": {
    setup: ": > f; chmod 644 f; touch -t 200101010000 f",
    steps: [
      ["chmod 644 f; ln f ../link", []],
      ["chmod 755 f", ["f"]],
      ["touch f", ["f"]],
    ],
  },
  "other contents count, though the size and the time are the same": {
    setup: "echo a > f; echo b > ../b; echo c > ../c; touch -t 200101010000 f ../b ../c",
    steps: [
      ["cp -p ../b f", ["f"]],
      ["cp -p ../c f", ["f"]],
    ],
  },
  "--events write takes a save by renaming": {
    setup: ": > f; : > g; : > mark0.ts",
    args: ["--events", "write"],
    steps: [["rm g; mv f ../f; : > new; echo x > f; echo x > mark0.ts", ["f"]]],
  },
  "a ! glob does not take back node_modules": {
    setup: "mkdir node_modules",
    args: ["--ignore", "!*.ts"],
    steps: [[": > node_modules/a.ts; : > a.js; : > a.ts", ["a.ts"]]],
  },
};
for (const [name, scenario] of Object.entries(PLAIN)) test(name, () => play(scenario));

const IGNORED = {
  "nested rules, negations and a tracked file that matches": {
    setup: `git init -q; mkdir -p a/gen dist; printf '*.log\\n!keep.log\\ndist/\\n' > .gitignore; echo /gen > a/.gitignore
      : > dist/tracked; : > old.log; git add -f .gitignore dist old.log`,
    steps: [
      [": > a/x.log; : > a/gen/f; : > dist/f; : > ':(top)x.log'; mkdir -p b/dist; : > b/dist/f", []],
      ["mkdir gen; : > gen/f; : > a/keep.log; : > a/dist", ["gen/f", "a/keep.log", "a/dist"]],
      ["echo x > dist/tracked; echo x > old.log", ["dist/tracked", "old.log"]],
      ["git add -f dist/f", ["dist/f"]],
      ["git add gen; git commit -qm one; git status", []],
      ["git rm -qf old.log", ["old.log"]],
    ],
  },
  "rules that come and go": {
    setup: "git init -q; mkdir a b; : > a/f; : > b/f",
    steps: [
      ["echo a > .gitignore", [".gitignore"]],
      ["echo x > a/f", []],
      ["echo b > .gitignore", [".gitignore", "a/f"]],
      ["echo x > b/f; echo y > a/f", ["a/f"]],
      ["echo f > a/.gitignore", ["a/.gitignore"]],
      ["echo z > a/f; mkdir cache; echo '*' > cache/.gitignore; : > cache/f", []],
      ["rm -r cache", []],
      ["rm .gitignore", [".gitignore", "b/f"]],
    ],
  },
  "info/exclude and the user's own excludes, as they change": {
    setup:
      "git init -q; mkdir -p .git/info ../.config/git; echo '*.a' > .git/info/exclude; echo '*.b' > ../.config/git/ignore",
    steps: [
      [": > f.a; : > f.b", []],
      [": > .git/info/exclude", ["f.a"]],
      ["echo '*.c' > ../mine; git config --global core.excludesFile '~/mine'", ["f.b"]],
      [": > f.c", []],
      [": > ../mine", ["f.c"]],
    ],
  },
  "in a subfolder, the rules above it hold": {
    setup: "git init -q; mkdir -p a/b/dist; echo /a/b/dist > .gitignore",
    cwd: "a/b",
    mark: "a/b/mark",
    steps: [
      [": > a/b/dist/f; : > outside", []],
      ["echo '!dist' > a/.gitignore", ["a/b/dist/f"]],
    ],
  },
  "a submodule has its own rules": {
    setup: `git init -q ../lib; cd ../lib; echo out > .gitignore; git add .; git commit -qm one; cd ../p
      git init -q; echo '*.log' > .gitignore; git submodule -q add ../lib lib`,
    steps: [[": > lib/out; : > lib/a.log; : > out; : > a.log", ["lib/a.log", "out"]]],
  },
  "a linked worktree shares info/exclude": {
    setup: `git init -q ../main; cd ../main; git commit -q --allow-empty -m one; git worktree add -q ../p
      mkdir -p .git/info; echo out > .git/info/exclude`,
    steps: [
      [": > out", []],
      [": > ../main/.git/info/exclude", ["out"]],
    ],
  },
  "behind a link, the rules of that place hold": {
    setup: `git init -q; git init -q ../lib; echo out > ../lib/.gitignore; echo /dist > .gitignore
      mkdir dist; ln -s dist public; ln -s ../lib lib`,
    steps: [
      [": > dist/f; : > ../lib/out; : > ../lib/f", ["lib/f"]],
      [": > ../lib/.gitignore", ["lib/.gitignore", "lib/out"]],
    ],
  },
  "a tracked file that a new rule matches still counts": {
    setup: "git init -q; mkdir -p a/b; : > a/b/f; git add .; : > a/b/g",
    steps: [
      ["echo a > .gitignore", [".gitignore"]],
      ["echo x > a/b/f; echo x > a/b/g", ["a/b/f"]],
    ],
  },
  "git checkout": {
    setup: `git init -q; echo '*.gen' > .gitignore; : > a; git add .; git commit -qm one; git branch one
      mkdir d; : > d/b; : > c.gen; echo x > a; git add -f .; git commit -qm two; git branch two`,
    steps: [
      ["git checkout -q one", ["a", "c.gen", "d/b"]],
      ["git checkout -q two", ["a", "c.gen", "d/b"]],
    ],
  },
  "a repository that is made later, in a folder that is none": {
    setup: "mkdir a; echo out > a/.gitignore",
    steps: [
      [": > a/out", ["a/out"]],
      ["git init -q a", []],
      ["echo x > a/out", []],
    ],
  },
  "a path that is named is watched": {
    setup: "git init -q; mkdir dist gen node_modules; printf 'dist\\ngen/*\\n.env\\n*.o\\n' > .gitignore; : > .env",
    args: [".", "dist", "gen", ".env", "node_modules", "-e", "ts"],
    steps: [
      [
        "echo '#' > .env; : > dist/a.ts; : > gen/a.ts; : > node_modules/a.ts; : > dist/a.js",
        [".env", "dist/a.ts", "gen/a.ts", "node_modules/a.ts"],
      ],
    ],
  },
  "rules that ignore all but the sources still hold in a folder that is named": {
    setup: "git init -q; mkdir src; printf '*\\n!*/\\n!*.ts\\n' > .gitignore; : > src/a.ts; git add .",
    args: ["src"],
    mark: "src/mark.ts",
    steps: [[": > src/a.js; : > src/b.ts", ["src/b.ts"]]],
  },
  "--no-git-ignore": {
    setup: "git init -q; echo out > .gitignore",
    args: ["--no-git-ignore"],
    steps: [[": > out; git add .", ["out"]]],
  },
};
for (const [name, scenario] of Object.entries(IGNORED)) withGit(name, () => play(scenario));

withGit("without git it watches what git would ignore", async () => {
  const path = scratch();
  for (const tool of ["sh", "cat"]) symlinkSync(Bun.which(tool), join(path, tool));
  await play({ setup: "git init -q; echo out > .gitignore", path, steps: [[": > out", ["out"]]] });
});

const withGitOnLinux = needs("git and Linux", onLinux && Bun.which("git"));

withGitOnLinux("any name reaches git and the command whole, and stays on its line", async () => {
  const make = `: > "$(printf 'a\\nb\\377')"; : > "$(printf 'a\\nb\\376')"`;
  const setup = "git init -q; printf '*\\376\\n' > .gitignore";
  const run = await play({ setup, steps: [[make, ["a\nb\xff"]]] });
  expect(run.err()).toStartWith("bun-kqueue: Watching '.'\nbun-kqueue: Changed: 'a\\nb\\xff'\n");
});

withGitOnLinux("a repository's folder may have any name", async () => {
  const enter = `cd "$(printf 'a%%\\\\ \\377')"*`;
  const setup = `mkdir "$(printf 'a%%\\\\ \\377\\nb')"; ${enter}; git init -q; echo out > .gitignore`;
  const folder = "a%\\ \xff\nb";
  const steps = [
    [`${enter}; : > out; : > f`, [`${folder}/f`]],
    [`${enter}; git add -f out`, [`${folder}/out`]],
  ];
  await play({ setup, steps });
});

withGitOnLinux("an ignored tree gets no watches, whenever it comes", async () => {
  const trees = (name) => `for i in 1 2 3 4 5 6 7 8 9; do mkdir -p ${name}/$i/1 ${name}/$i/2 ${name}/$i/3; done`;
  const setup = `git init -q; printf 'old\\nnew\\n' > .gitignore; ${trees("old")}; ${trees("later")}`;
  const steps = [[`${trees("new")}; echo later >> .gitignore`, [".gitignore"]]];
  const { child } = await play({ setup, steps });
  const count = await Bun.$`cat /proc/${child.pid}/fdinfo/* | grep -c ^inotify`.nothrow().text();
  expect(Number(count)).toBeWithin(1, 27);
});

test("a large listing is not taken for changes, and the line names a few of many", async () => {
  const run = await play({
    setup: "mkdir big ../in; cd big; seq 3000 | xargs touch; cd ../../in; touch a b c d e",
    steps: [["mv ../in in", ["in/a", "in/b", "in/c", "in/d", "in/e"]]],
  });
  expect(run.err()).toMatch(/Changed: 'in\/.', 'in\/.', 'in\/.' and 2 more\n/);
});

test("--once runs at once, gives the status, and leaves no list behind", async () => {
  const ended = await cli(scratch(), [
    "run",
    "--once",
    "--",
    "sh",
    "-c",
    'printf %s "$BUN_KQUEUE_CHANGES"; exit 3',
  ]).ended();
  expect(ended.status).toBe(3);
  expect(ended.out).toStartWith("/");
  expect(existsSync(dirname(ended.out))).toBe(false);
});

test.each([
  [[], "echo x >> src/out", "'src/out'", "./src/out"],
  [["--restart"], "echo x >> src/out; exec sleep 60", "'src/out'", "./src/out"],
  [[], "mkdir -p gen/a; echo x >> gen/a/1; echo x >> gen/2", "'gen/", "./gen"],
  [[], ": > src/run-$$.log", "'src/run-", "./src/run-*.log"],
  [[], "mkdir -p out/$$; : > out/$$/a.js", "'out/", "./out/*"],
  [[], "rm -rf dist; mkdir dist; echo $$ > dist/a.js", "'dist/a.js'", "./dist/a.js"],
])("%j `%s` is told once what to ignore, and that ends the loop", async (more, text, path, glob) => {
  const { folder } = project("mkdir src; : > src/main");
  const command = ["--", "sh", "-c", `echo ran; ${text}`];
  const looping = cli(folder, ["run", ...more, ...command]);
  await looping.says("--ignore");
  const runs = looping.out().length;
  await looping.until(() => looping.out().length >= runs + 12);
  const advice = (await looping.stop()).err.split("\n").filter((line) => line.includes("--ignore"));
  expect(advice).toEqual([expect.stringContaining(`Each run changes ${path}`)]);
  expect(advice[0]).toEndWith(`add --ignore '${glob}'`);

  const cured = cli(folder, ["run", "--ignore", glob, ...more, ...command]);
  await cured.prints("ran\n");
  sh(folder, "echo x > src/main");
  await cured.prints("ran\nran\n");
  expect((await cured.stop()).err).toStartWith("bun-kqueue: Watching '.'\nbun-kqueue: Changed: 'src/main'\n");
});

test("with --clear, the advice goes when the loop has", async () => {
  const { folder } = project("mkdir src; : > loop");
  const terminal = onTerminal(join(folder, "src"), [
    ...["run", "--clear", "--", "sh", "-c"],
    "if [ -e ../loop ]; then echo x >> out; else echo calm; exit 1; fi",
  ]);
  await terminal.shows("--ignore");
  sh(folder, "rm loop");
  await terminal.shows("exited with 1");
  sh(folder, "ln -s nowhere src/f");
  await terminal.shows("Changed: 'f'\ncalm\n");
});

test("saves between runs are no loop", async () => {
  const folder = scratch();
  const run = cli(folder, ["run", "--", "false"]);
  for (let runs = 1; runs <= 7; runs++) {
    await run.until(() => run.err().split("exited").length > runs);
    sh(folder, "echo x >> f");
  }
  expect((await run.stop()).err).not.toContain("--ignore");
});

test("--clear clears a terminal before each run, and nothing else", async () => {
  const folder = scratch();
  const args = ["run", "--clear", "--", "echo", "ran"];
  const [terminal, piped] = [onTerminal(folder, args), cli(folder, args)];
  await Promise.all([terminal.shows("ran\n"), piped.prints("ran\n")]);
  sh(folder, "ln -s nowhere f");
  await Promise.all([terminal.shows("'f'\nran\n"), piped.prints("ran\nran\n")]);
  const screens = ["", "bun-kqueue: Watching '.'\nran\n", "bun-kqueue: Changed: 'f'\nran\n"];
  expect(terminal.text().split("\x1b[H\x1b[2J\x1b[3J")).toEqual(screens);
  expect((await piped.stop()).out).toBe("ran\nran\n");
});

test("its own output may go to a file in the tree", async () => {
  const folder = scratch();
  const run = observe(["sh", "-c", 'exec "$@" 2>log', "sh", ...COMMAND, "run", ...REPORT], { cwd: folder });
  await run.prints("<end>\n");
  for (const name of ["a", "b"]) {
    sh(folder, `ln -s nowhere ${name}`);
    await run.prints(`${name}\0<end>\n`);
  }
  expect(run.out()).toBe(`<end>\n${folder}/a\0<end>\n${folder}/b\0<end>\n`);
});
