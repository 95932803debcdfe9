import { expect, test } from "bun:test";
import { watch } from "../../src/index";
import { next } from "../support/events";
import { countLooks } from "../support/looks";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { settle } from "../watch/scenario";
import { KERNEL_BACKENDS } from "./backends";

test.each(KERNEL_BACKENDS)("%s: the work for one change does not grow with the tree", async (backend) => {
  const folder = scratch();
  sh(folder, "mkdir -p small a/big; for i in $(seq 500); do : > a/big/$i; done");
  using watcher = watch(folder, { backend, recursive: true });
  const counter = countLooks();
  const changes = [": > small/f", "echo >> a/big/1", "mv a z", "mv small/f small/g", "rm small/g"];
  if (backend === "inotify") changes.push(": > z/big/new", "mv z/big/2 z/big/two", "rm z/big/3");
  for (const change of changes) {
    counter.looks = 0;
    sh(folder, change);
    await next(watcher);
    await settle(backend);
    expect([change, Math.max(counter.looks, 20)]).toEqual([change, 20]);
  }
});
