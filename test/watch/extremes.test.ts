// Shapes of trees at which the work could grow faster than they do. Work is counted, not timed.

import { describe, expect, test } from "bun:test";
import { mkdirSync } from "node:fs";
import { watch } from "../../src/index";
import { close } from "../../src/sys/descriptors";
import { IN, Inotify } from "../../src/sys/linux/inotify";
import { BACKENDS, optionsFor } from "../drivers/backends";
import { next } from "../support/events";
import { countLooks } from "../support/looks";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { linuxOnly } from "../support/system";
import { until } from "../support/until";
import { record, spell } from "./scenario";

describe.each(BACKENDS)("%s", (backend) => {
  const options = { ...optionsFor(backend), recursive: true };

  test("the removal of a deep tree takes a few looks for each level", async () => {
    const folder = scratch();
    const depth = 100;
    mkdirSync(folder + "/a".repeat(depth), { recursive: true });
    using watcher = watch(folder, options);
    const counter = countLooks();
    sh(folder, "rm -r a");
    const { events } = record(watcher);
    await until(() => events.length === depth);
    expect(counter.looks).toBeLessThan(depth * 20);
  });

  test("any one of a file's many links can be renamed", async () => {
    const folder = scratch();
    sh(folder, `: > f; for i in $(seq 20); do ln f $i; done`);
    using watcher = watch(folder, { ...options, events: ["create", "rename", "delete"] });
    for (let i = 1; i <= 20; i++) {
      sh(folder, `mv ${i} n${i}`);
      expect(spell(await next(watcher), folder)).toBe(`rename ${i} n${i}`);
    }
  });
});

linuxOnly("the listeners on a file's many links are not each told of each link's removal", () => {
  const folder = scratch();
  const links = 200;
  sh(folder, `: > f; perl -e 'link "f", $_ for 1..${links}'`);
  const inotify = new Inotify();
  let told = 0;
  try {
    // The folder's events come between the file's, so the kernel cannot merge those.
    inotify.add(folder, IN.DELETE, () => {});
    for (let i = 0; i < links; i++) inotify.add(`${folder}/f`, IN.ATTRIB, () => told++);
    sh(folder, "rm [0-9]*");
    inotify.drain();
    expect(told).toBe(links);
    sh(folder, "chmod 600 f");
    inotify.drain();
    expect(told).toBe(2 * links);
  } finally {
    close(inotify.fd);
  }
});
