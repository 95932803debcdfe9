export const IS_LINUX = process.platform === "linux";

const tailVersion = Bun.which("tail") ? Bun.spawnSync(["tail", "--version"]).stdout.toString() : "";
/** Undefined where the system's tail is another, as on macOS. */
export const GNU_TAIL_VERSION = tailVersion.match(/GNU coreutils\) (\S+)/)?.[1];

export interface Contestant {
  readonly label: string;
  /** A control is what the other rows are compared with, so `--only` keeps it. */
  readonly role: "ours" | "peer" | "floor" | "control";
  readonly linuxOnly?: boolean;
  /** A wait that it makes on purpose. */
  readonly delay?: string;
}

/** By the names that `--only` takes. */
export const ROSTER = {
  "bun-kqueue": { label: "bun-kqueue", role: "ours" },
  batches: { label: "bun-kqueue batches()", role: "ours" },
  "tail-all": { label: "bun-kqueue tailAll()", role: "ours" },
  // Elsewhere it is the default, and so the row above.
  "kqueue-driver": { label: "bun-kqueue, kqueue driver on Linux", role: "ours", linuxOnly: true },
  "fs.watch": { label: "fs.watch", role: "peer" },
  "fs.watch+stat": { label: "fs.watch and a stat", role: "peer" },
  chokidar: { label: "chokidar", role: "peer", delay: "throttles a file's changes to one in 50 ms" },
  parcel: { label: "@parcel/watcher", role: "peer", delay: "gathers events until 50 ms of quiet, for up to 500 ms" },
  "system-tail": { label: GNU_TAIL_VERSION ? "GNU tail -F" : "tail -F (not GNU's)", role: "peer" },
  "npm-tail": { label: "npm tail", role: "peer" },
  "tail-file": { label: "@logdna/tail-file", role: "peer", delay: "polls once a second" },
  floor: { label: "floor: blocking inotify read", role: "floor", linuxOnly: true },
  "loop-floor": { label: "floor: Bun's loop and one stat", role: "floor", linuxOnly: true },
  "walk-floor": {
    label: "floor: watch and stat, no snapshot",
    role: "floor",
    linuxOnly: true,
  },
  "read-loop": { label: "floor: read and split", role: "floor" },
  control: { label: "control", role: "control" },
} as const satisfies Record<string, Contestant>;

export type ContestantName = keyof typeof ROSTER;
