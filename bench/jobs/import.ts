import { Child } from "../harness/child";
import { emptyLogs } from "../harness/fixtures";
import { entries, entry, type Job } from "../harness/job";

async function timeScript(name: string, path: string): Promise<number> {
  const start = performance.now();
  await using child = new Child(`import/${name}.ts`, { args: [path], deadlineMs: 10_000 });
  await child.finished();
  return performance.now() - start;
}

export function importTime(): Job {
  return {
    name: "import",
    title: "Import and first watch",
    method:
      "A whole process, from spawn to exit, that imports the library, arms a watch on one file and closes it. " +
      "Each script runs once untimed, to fill the caches. Only one row writes, and it would hang if it missed that.",
    rounds: 20,
    entries: [
      entry("bun-kqueue"),
      entry("bun-kqueue", { variant: "first-event", label: "bun-kqueue, up to a first event" }),
      ...entries("fs.watch", "chokidar", "parcel"),
      entry("control", { label: "empty script" }),
    ],
    columns: [
      { key: "time", title: "Process ms" },
      { key: "extra", title: "Over an empty script ms" },
    ],
    async prepare() {
      const warm = new Set<string>();
      return async ({ contestant, variant }, folder) => {
        const script = variant ?? contestant;
        const [path] = emptyLogs(folder, 1);
        if (!warm.has(script)) await timeScript(script, path);
        warm.add(script);
        return { time: await timeScript(script, path) };
      };
    },
    againstControl: (sample, control) => ({ extra: Number(sample.time) - Number(control.time) }),
  };
}
