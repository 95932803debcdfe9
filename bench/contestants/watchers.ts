import { dirname } from "node:path";

/** Watches a file, or with `recursive` a tree. It has returned or resolved once the watch is armed. */
export type Watch = (path: string, recursive: boolean, onEvent: (path?: unknown) => void) => unknown;

async function ours(backend?: "kqueue"): Promise<Watch> {
  const { watch } = await import("../../src/index.ts");
  return (path, recursive, onEvent) => {
    const events = watch(path, { recursive, backend });
    void (async () => {
      for await (const event of events) onEvent(event.path);
    })();
  };
}

/** Each loads its library when it is called, so that a process holds only its own contestant. */
export const WATCHERS: Record<string, () => Promise<Watch>> = {
  "bun-kqueue": () => ours(),
  "kqueue-driver": () => ours("kqueue"),

  async "fs.watch"() {
    const { watch } = await import("node:fs");
    return (path, recursive, onEvent) => watch(path, { recursive }, (_type, name) => onEvent(name));
  },

  /** The same work as ours: the name alone does not tell what has happened to the file. */
  async "fs.watch+stat"() {
    const { statSync, watch } = await import("node:fs");
    return (path, recursive, onEvent) =>
      watch(path, { recursive }, (_type, name) => {
        statSync(recursive ? `${path}/${name}` : path, { throwIfNoEntry: false });
        onEvent(name);
      });
  },

  async chokidar() {
    const { watch } = await import("chokidar");
    return (path, _recursive, onEvent) =>
      new Promise<void>((resolve) => {
        watch(path).on("change", onEvent).on("ready", resolve);
      });
  },

  async parcel() {
    const { subscribe } = await import("@parcel/watcher");
    // It takes only folders. Every watched file has one to itself.
    return (path, recursive, onEvent) =>
      subscribe(recursive ? path : dirname(path), (error) => {
        onEvent();
        if (error) throw error;
      });
  },

  async "loop-floor"() {
    const { streamInotify } = await import("./floors");
    return (path, _recursive, onEvent) => streamInotify(path, onEvent);
  },

  async "walk-floor"() {
    const { walkAndWatch } = await import("./walk");
    return (root, _recursive, onEvent) => walkAndWatch(root, onEvent);
  },

  async floor() {
    const { blockOnInotify } = await import("./floors");
    return (path, _recursive, onEvent) => blockOnInotify([path], onEvent);
  },
};
