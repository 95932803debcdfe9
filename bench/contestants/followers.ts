import { dirname } from "node:path";
import { splitter } from "./split";

type OnLine = (line: string) => void;

/** Follows logs from their first byte. Resolves with the pid of the child that does the reading, if there is one. */
export type Follow = (paths: string[], onLine: OnLine) => Promise<number | undefined>;

function oneForEach(follow: (path: string, onLine: OnLine) => unknown): Follow {
  return async (paths, onLine) => {
    await Promise.all(paths.map((path) => follow(path, onLine)));
    return undefined;
  };
}

async function ours(backend?: "kqueue"): Promise<Follow> {
  const { tail } = await import("../../src/index.ts");
  return oneForEach((path, onLine) => {
    const log = tail(path, { from: "start", backend });
    void (async () => {
      for await (const line of log) onLine(line);
    })();
  });
}

/** Each loads its library when it is called, so that a process holds only its own contestant. */
export const FOLLOWERS: Record<string, () => Promise<Follow>> = {
  "bun-kqueue": () => ours(),
  "kqueue-driver": () => ours("kqueue"),

  async batches() {
    const { tail } = await import("../../src/index.ts");
    return oneForEach((path, onLine) => {
      const log = tail(path, { from: "start" });
      void (async () => {
        for await (const lines of log.batches()) for (const line of lines) onLine(line);
      })();
    });
  },

  async "tail-all"() {
    const { tailAll } = await import("../../src/index.ts");
    return async ([first], onLine) => {
      const logs = tailAll(`${dirname(first)}/*.log`, { from: "start" });
      void (async () => {
        for await (const { text } of logs) onLine(text);
      })();
      return undefined;
    };
  },

  async "system-tail"() {
    return async (paths, onLine) => {
      const child = Bun.spawn(["tail", "-q", "-n", "+1", "-F", ...paths], { stdio: ["ignore", "pipe", "inherit"] });
      const split = splitter(onLine);
      void (async () => {
        for await (const bytes of child.stdout) {
          split(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), bytes.length);
        }
        throw new Error(`tail ended with status ${await child.exited}.`);
      })();
      return child.pid;
    };
  },

  async "npm-tail"() {
    const { Tail } = await import("tail");
    return oneForEach((path, onLine) => new Tail(path, { fromBeginning: true }).on("line", onLine));
  },

  async "tail-file"() {
    const { default: TailFile } = await import("@logdna/tail-file");
    return oneForEach((path, onLine) => {
      const split = splitter(onLine);
      return new TailFile(path, { startPos: 0 }).on("data", (bytes: Buffer) => split(bytes, bytes.length)).start();
    });
  },

  async floor() {
    const { bareReader, blockOnInotify } = await import("./floors");
    return async (paths, onLine) => {
      const readers = paths.map((path) => bareReader(path, onLine));
      blockOnInotify(paths, (index) => readers[index]());
      for (const read of readers) read();
      return undefined;
    };
  },

  async "read-loop"() {
    const { bareReader } = await import("./floors");
    return oneForEach((path, onLine) => bareReader(path, onLine)());
  },
};
