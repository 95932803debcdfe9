export const HELP = `Usage:
  bun-kqueue run [options] [<path>...] -- <command>...
  bun-kqueue watch [options] <path>... [-- <command>...]
  bun-kqueue tail [options] [<file>...]
  bun-kqueue wait [--timeout <seconds>] <pid>...
  bun-kqueue --help | --version

run runs a command now, and again whenever a file of the project changes.
It leaves out .git, node_modules, editors' files and all that git ignores.
  -e, --ext <list>     Only files with these extensions, such as ts,tsx
  --clear              Clear the terminal before each run
  --no-git-ignore      Also watch what git ignores
  It takes the options of watch too, except for --json.

watch prints changes to files and folders, or runs a command after them.
  -r, --recursive      Watch the whole tree
  --ignore <glob>      Leave out what matches; may be repeated
  --events <list>      Only these: create,write,attrib,rename,delete
  --debounce <ms>      Wait until the changes have stopped for this long
  --poll               Poll, for a filesystem that reports no changes
  --once               End after the first change, or the first run
  --json               Print JSON Lines
  --restart            Run the command as a server: now, and anew after changes
  --stop-timeout <s>   Seconds between SIGTERM and SIGKILL for it (5)

tail follows logs by name, through rotation, like tail -F. - is standard input.
  -n, --lines <N>      Begin with the last N lines (10), or with +N at line N
  -c, --bytes <N>      The same in bytes. Either N may be a size, such as 1k
  --glob <pattern>     Follow all that match, now or later; may be repeated
  --ignore <glob>      Leave out the logs that match; may be repeated
  --multiline <regexp> Keep a line that matches together with those after it
  --max-lines <N>      The most lines in such a record (500)
  -q, --quiet          Print no "==> name <==" headers
  -v, --verbose        Print them for one file too
  -z                   Lines end in a zero byte
  --poll               Poll, for a filesystem that reports no changes
  -s <seconds>         How often to look at what has to be polled
  --once               Print what is there, and end
  --pid <pid>          End with this process, after the rest of the log
  --encoding <name>    Decode from utf-16le, latin1, shift_jis, ...
  --checkpoint <file>  Keep the place in this file, and go on from it
  --json               Print JSON Lines
  -f, -F               Accepted and ignored: it always follows

wait ends when all the processes have ended.
  --timeout <seconds>  Give up after this long

Examples:
  bun-kqueue run -- bun test
  bun-kqueue run -e ts,tsx --restart -- bun src/server.ts
  bun-kqueue watch -r . --ignore node_modules --ignore .git
  bun-kqueue tail -n 50 app.log error.log
  bun-kqueue tail --json --checkpoint state.json --glob 'logs/**/*.log'
  bun-kqueue wait --timeout 20 4242

Exit status: 0 done, 1 failed, 2 wrong usage, 124 timed out, 126 or 127 the
command cannot be run. --once with a command gives the command's status.
`;
