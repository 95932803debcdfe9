import { expect, onTestFinished } from "bun:test";
import { writeFileSync } from "node:fs";
import { close } from "../../../src/sys/descriptors";
import { pathBytes } from "../../../src/sys/disk/names";
import { IN, Inotify } from "../../../src/sys/linux/inotify";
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
