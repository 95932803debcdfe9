import { expect, onTestFinished } from "bun:test";
import { symlinkSync } from "node:fs";
import { DirectReader } from "../../../src/loop/direct-reader";
import { keepAlive } from "../../../src/loop/keep-alive";
import { close } from "../../../src/sys/descriptors";
import { IN, Inotify } from "../../../src/sys/linux/inotify";
import { start } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { linuxOnly } from "../../support/system";
import { until } from "../../support/until";

linuxOnly("a drain does not overtake what Bun's stream has read ahead", async () => {
  const folder = scratch();
  // Fewer than the kernel queues, so none is dropped however late this process runs.
  const count = 15_000;
  const inotify = new Inotify();
  const heard = [];
  const reader = new DirectReader(inotify, (error) => heard.push(error));
  keepAlive(true);
  onTestFinished(() => {
    keepAlive(false);
    reader.close();
    close(inotify.fd);
  });
  let isDue = false;
  inotify.add(folder, IN.CREATE, (_, name) => {
    heard.push(Number(name));
    if (isDue) return;
    isDue = true;
    // As a prompt consumer does.
    queueMicrotask(() => {
      isDue = false;
      reader.drain();
    });
  });
  reader.setWanted(true);
  const bursts = `for (1..${count}) { symlink "x", $_; unlink $_; select undef, undef, undef, 0.0001 if $_ % 5 == 0 }`;
  await start(["perl", "-e", bursts], { cwd: folder }).exited;
  await until(() => heard.length >= count);
  expect(heard.filter((number, index) => number !== index + 1)).toEqual([]);
});

linuxOnly(
  "a long queue is delivered over several turns, whole and in order, though the stream ends meanwhile",
  async () => {
    const folder = scratch();
    const count = 12_000;
    const inotify = new Inotify();
    const heard = [];
    const reader = new DirectReader(inotify, (error) => heard.push(error));
    let [isKeptAlive, mostInTurn, before] = [true, 0, 0];
    keepAlive(true);
    onTestFinished(() => {
      if (isKeptAlive) keepAlive(false);
      reader.close();
      close(inotify.fd);
    });
    inotify.add(folder, IN.CREATE, (_, name) => heard.push(Number(name)));
    for (let i = 1; i <= count; i++) symlinkSync("x", `${folder}/${i}`);
    reader.setWanted(true);
    while (heard.length < count / 4) {
      await new Promise(setImmediate);
      [mostInTurn, before] = [Math.max(mostInTurn, heard.length - before), heard.length];
    }
    isKeptAlive = false;
    keepAlive(false);
    await until(() => heard.length >= count);
    expect(heard.filter((number, index) => number !== index + 1)).toEqual([]);
    expect(mostInTurn).toBeLessThanOrEqual(2048);
  },
);
