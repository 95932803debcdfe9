import { inspect } from "../watch/inspect";

/** With this interval, only the kernel can hear anything. */
export const NEVER = 1e6;

/**
 * Runs a script with 256 descriptors, in a tree of 60 `folders` that have ten `files` each, all written a day ago.
 * `heard(...texts)` waits for those events of `start(options)`, and `isOpen(path)` says whether it has a descriptor.
 */
export const inCrowdedTree = (code) =>
  inspect(
    `const folders = Array.from({ length: 60 }, (_, i) => "d" + i);
    const files = folders.flatMap((folder) => Array.from({ length: 10 }, (_, i) => folder + "/" + i));
    const age = (file, seconds) => fs.utimesSync(file, Date.now() / 1e3 - seconds, Date.now() / 1e3 - seconds);
    for (const folder of folders) fs.mkdirSync(folder);
    for (const file of files) fs.writeFileSync(file, "1"), age(file, 86_400);
    const openInodes = () => new Set(descriptors().map((fd) => attempt(() => fs.fstatSync(fd).ino)));
    const isOpen = (path, inodes = openInodes()) => inodes.has(fs.statSync(path).ino);
    const polled = () => { const inodes = openInodes(); return files.filter((file) => fs.existsSync(file) && !isOpen(file, inodes)); };
    const [events, notices] = [[], []];
    function start(options, path = ".") {
      const watcher = kq.watch(path, { backend: "kqueue", recursive: true, onNotice: (n) => notices.push(n), ...options });
      (async () => { for await (const { type, path } of watcher) events.push(type + " " + path.slice(process.cwd().length + 1)); })();
      return watcher;
    }
    const heard = (...texts) => until(() => texts.every((text) => events.includes(text)), () => texts.filter((text) => !events.includes(text)));
    ${code};
    process.exit();`,
    { prefix: ["sh", "-c", 'ulimit -n 256; exec "$@"', "sh"] },
  );
