import { expect, test } from "bun:test";
import { drain, expectRising, runsOf, startWriter } from "../live";
import { onEveryBackend } from "../log";

const files = 40;

onEveryBackend((newLog, backend) => {
  test.each([
    ["shifting", "nothing"],
    ["rising", "nothing"],
    ["shifting", "gzip"],
    ["rising", "gzip"],
  ])("rotation every few milliseconds, with %s numbers and then %s, loses nothing", async (rotation, afterwards) => {
    const log = newLog();
    const reader = log.follow();
    const { written } = startWriter(log, { rotation, afterwards, files });
    const { numbers, done } = drain(reader);
    await done;
    expect(runsOf(numbers)).toEqual([[1, await written]]);
    expect(reader.notices.filter(({ code }) => code === "gap")).toEqual([]);
  });

  // A file that comes and goes before this process is scheduled is beyond any follower.
  test.each(["shifting", "rising"])("with %s numbers and then rm, only whole files can be lost", async (rotation) => {
    const log = newLog();
    const reader = log.follow();
    const { written } = startWriter(log, { rotation, afterwards: "rm", files });
    const { numbers, done } = drain(reader);
    await done;
    expectRising(numbers);
    const linesPerFile = (await written) / files;
    expect(numbers[0]).toBe(1);
    expect(runsOf(numbers).filter(([first, last]) => (first - 1) % linesPerFile || last % linesPerFile)).toEqual([]);
    // Only inotify counts the files that pass.
    if (backend === "inotify") expect(reader.codes.includes("gap")).toBe(numbers.length < (await written));
  });
});
