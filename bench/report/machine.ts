import { availableParallelism, cpus, loadavg, release, totalmem, type } from "node:os";
import { join } from "node:path";
import { GNU_TAIL_VERSION, IS_LINUX } from "../contestants/roster";

const PEERS = ["chokidar", "@parcel/watcher", "tail", "@logdna/tail-file"];

export interface Machine {
  hardware: string;
  system: string;
  /** Of the minute before the run. Other work spoils the figures. */
  load: number;
  versions: string[];
}

export async function describeMachine(scratch: string): Promise<Machine> {
  const filesystem =
    IS_LINUX &&
    Bun.spawnSync(["df", "-PT", scratch])
      .stdout.toString()
      .match(/\n\S+\s+(\S+)/)?.[1];
  const peers = await Promise.all(PEERS.map((name) => versionOf(join("node_modules", name))));
  return {
    hardware: `${cpus()[0]?.model.trim()}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`,
    system: `${type()} ${release()} ${process.arch}${filesystem ? `, ${filesystem}` : ""}, Bun ${Bun.version}`,
    load: loadavg()[0],
    versions: [
      await versionOf(".."),
      ...peers,
      GNU_TAIL_VERSION ? `GNU tail ${GNU_TAIL_VERSION}` : "the system's tail, which is not GNU's",
    ],
  };
}

async function versionOf(folder: string): Promise<string> {
  const manifest = Bun.file(join(import.meta.dir, "..", folder, "package.json"));
  if (!(await manifest.exists())) return `${folder} is not installed`;
  const { name, version } = await manifest.json();
  return `${name} ${version}`;
}
