// The system's table of open files, as sysctlbyname() tells of it. It is roomy and empty, unless the processes that
// are to share it are given a folder in KQUEUE_TEST_FILE_TABLE, in which the file `size` says how many it holds.

import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { viewOf } from "./abi";
import { ERRNO, errno } from "./linux";

const ROOMY = 2 ** 30;

/** How many descriptors the processes that share a table have. */
export function openFilesIn(table) {
  let count = 0;
  for (const pid of readdirSync(`${table}/users`)) {
    try {
      count += readdirSync(`/proc/${pid}/fd`).length;
    } catch {
      // It has ended.
    }
  }
  return count;
}

export function simulateSysctl(system) {
  const table = process.env.KQUEUE_TEST_FILE_TABLE;
  if (table) mkdirSync(`${table}/users/${process.pid}`, { recursive: true });
  const values = {
    "kern.maxfiles": () => (table ? Number(readFileSync(`${table}/size`, "latin1")) : ROOMY),
    [system.darwin ? "kern.num_files" : "kern.openfiles"]: () => (table ? openFilesIn(table) : 0),
  };
  return (name, value, length) => {
    const read = values[Buffer.from(name).toString("latin1", 0, name.indexOf(0))];
    if (!read || viewOf(length).getBigUint64(0, true) < 4n) {
      errno[0] = read ? ERRNO.ENOMEM : ERRNO.ENOENT;
      return -1;
    }
    viewOf(value).setInt32(0, read(), true);
    viewOf(length).setBigUint64(0, 4n, true);
    return 0;
  };
}
