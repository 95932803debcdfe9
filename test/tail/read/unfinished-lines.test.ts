import { expect, test } from "bun:test";
import { stopClock } from "../../support/clock";
import { standStill } from "../../support/events";
import { countLooks } from "../../support/looks";
import { FOR_EVER, onEveryBackend } from "../log";

onEveryBackend((newLog, backend) => {
  test("an unfinished line waits for its end", async () => {
    const log = newLog();
    const reader = log.follow({ rotateWait: 0 });
    for (const part of ["one ", "line ", "in parts"]) {
      log.append(part);
      await reader.holdsBack();
    }
    log.append("\n");
    await reader.readsOnly(["one line in parts"], log);
  });

  test.each([
    ["renamed", "rotate"],
    ["deleted", "rm f"],
    ["copied and truncated", "copytruncate"],
  ])("it comes alone, and first, when its file is %s", async (_, commands) => {
    const log = newLog();
    const reader = log.follow({ rotateWait: 10 });
    log.sh(`printf cut >> f; ${commands}; echo next >> f`);
    await reader.readsOnly(["cut", "next"], log);
  });

  test("it still comes first when the consumer is back only after rotateWait", async () => {
    const log = newLog();
    const reader = log.follow({ rotateWait: 10 });
    log.sh("printf cut >> f; rotate; echo next >> f");
    await reader.hears("rotated");
    standStill(15);
    await reader.readsOnly(["cut", "next"], log);
  });

  test("the new file waits while the writer finishes the line in the old one", async () => {
    const log = newLog();
    const reader = log.follow({ rotateWait: FOR_EVER });
    log.sh("printf hal >> f; rotate; echo next >> f");
    await reader.hears("rotated");
    await reader.holdsBack();
    log.sh("echo f >> f.1");
    await reader.readsOnly(["half", "next"], log);
  });

  test("it does no work while it waits, although the old file was written after the new one", async () => {
    const log = newLog();
    const reader = log.follow({ rotateWait: FOR_EVER });
    log.sh("printf h >> f; rotate; echo next >> f; tick; printf al >> f.1");
    await reader.hears("rotated");
    await reader.holdsBack();
    const counter = countLooks();
    for (let turns = 0; turns < 20; turns++) await new Promise(setImmediate);
    // A late hint takes one check, and a poll up to one in each turn. A loop takes hundreds.
    expect(counter.looks).toBeLessThan(backend === "poll" ? 1000 : 100);
    log.sh("echo f >> f.1");
    await reader.readsOnly(["half", "next"], log);
  });

  test("but not for a line that keeps growing", async () => {
    const log = newLog();
    const clock = stopClock();
    const reader = log.follow({ rotateWait: 200 });
    log.sh("printf . >> f; rotate; echo next >> f");
    // Time passes only with a write, so the file is never quiet, however this process is scheduled.
    const dots = setInterval(() => {
      log.sh("printf . >> f.1");
      clock.advance(10);
    }, 1);
    try {
      await reader.reads(["next"]);
    } finally {
      clearInterval(dots);
    }
  });
});
