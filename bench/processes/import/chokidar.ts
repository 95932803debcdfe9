import { watch } from "chokidar";

const watcher = watch(process.argv[2]);
watcher.on("ready", () => watcher.close());
