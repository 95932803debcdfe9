import { expect, onTestFinished } from "bun:test";
import { readSync, writeFileSync } from "node:fs";
import { close } from "../../../src/sys/descriptors";
import { pathBytes } from "../../../src/sys/disk/names";
import { IN, Inotify } from "../../../src/sys/linux/inotify";
import { sh } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { linuxOnly } from "../../support/system";

linuxOnly("a name is not taken for the one before it, however alike they are", () => {
  const folder = scratch();
  const inotify = new Inotify();
  onTestFinished(() => close(inotify.fd));
  const heard = [];
  inotify.add(folder, IN.CREATE | IN.CLOSE_WRITE, (_, name) => heard.push(name));
  // "\udce9" is the lone byte 0xe9, which is also the code of "é".
  const names = ["ab", "a", "abc", "abd", "é", "\udce9", "x".repeat(15), "x".repeat(16), "x".repeat(255), "x"];
  for (const name of names) writeFileSync(pathBytes(`${folder}/${name}`), "");
  inotify.drain();
  expect(heard).toEqual(names.flatMap((name) => [name, name]));
});

linuxOnly("files that are written in turn are told once for each read, in however many steps that is delivered", () => {
  const folder = scratch();
  const inotify = new Inotify();
  onTestFinished(() => close(inotify.fd));
  const heard = [];
  sh(folder, ": > a; : > b");
  for (const name of "ab") inotify.add(`${folder}/${name}`, IN.MODIFY | IN.ATTRIB, (mask) => heard.push([name, mask]));
  const bytes = Buffer.alloc(4096);
  for (const mode of [600, 644]) {
    sh(folder, `for i in $(seq 50); do echo >> a; echo >> b; done; chmod ${mode} a`);
    const length = readSync(inotify.fd, bytes);
    const used = inotify.deliver(bytes, length / 2);
    inotify.deliver(bytes.subarray(used), length - used, true);
    expect(heard.splice(0)).toEqual([
      ["a", IN.MODIFY],
      ["b", IN.MODIFY],
      ["a", IN.ATTRIB],
    ]);
  }
});
