import { files } from "../../src/sys/disk/files";
import { kindOf } from "../../src/sys/disk/stat";
import { IN, IN_ENTRIES, Inotify } from "../../src/sys/linux/inotify";

/** The system calls that a watcher which knows each file's size has to make, through our bindings and with no snapshot. */
export function walkAndWatch(root: string, onEvent: () => void): void {
  const inotify = new Inotify();
  const folders = [root];
  for (const folder of folders) {
    inotify.add(folder, IN_ENTRIES | IN.MODIFY, onEvent);
    files().scan(folder, (name, entry) => {
      const stat = entry.stat();
      if (stat && kindOf(stat) === "directory") folders.push(`${folder}/${name}`);
    });
  }
  // Only so that the job can check that it is armed.
  setTimeout(() => inotify.drain());
}
