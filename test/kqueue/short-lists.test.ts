import { expect, test } from "bun:test";
import { writeSync } from "node:fs";
import { EV_ADD, EV_CLEAR, EV_ONESHOT, EVFILT_USER, EVFILT_WRITE, NOTE_TRIGGER } from "../../src/index";
import { isReadable, openFile, openPipe } from "../support/channels";
import { pending, queue } from "../support/events";

const fired = (ident, flags) => ({ ident, filter: EVFILT_USER, flags: EV_ADD | flags, fflags: NOTE_TRIGGER });

test("a short list loses nothing, and the queue stays readable until it is empty", () => {
  const pipes = Array.from({ length: 300 }, openPipe);
  const kq = queue(...pipes.map(({ reader }, udata) => ({ ident: reader, flags: EV_ADD | EV_CLEAR, udata })));
  for (const { writer } of pipes) writeSync(writer, "x");
  const seen = [];
  while (isReadable(kq.fd)) seen.push(...pending(kq, 7).map(({ udata }) => udata));
  expect(seen.sort((a, b) => a - b)).toEqual([...pipes.keys()]);
});

test("a long list comes back whole", () => {
  const changes = Array.from({ length: 500 }, (_, ident) => ({ ...fired(ident, EV_ONESHOT), udata: -ident }));
  const events = pending(queue(...changes), 1000).sort((a, b) => a.ident - b.ident);
  expect(events.map(({ ident, udata }) => [ident, udata])).toEqual(changes.map(({ ident, udata }) => [ident, udata]));
});

test("events that are always ready take turns", () => {
  const { reader, writer } = openPipe();
  writeSync(writer, "x");
  const kq = queue(
    { ident: reader, udata: "read" },
    { ident: writer, filter: EVFILT_WRITE, udata: "write" },
    { ident: openFile("x").fd, udata: "file" },
    { ...fired(1, 0), udata: "user" },
  );
  for (let round = 0; round < 3; round++) {
    const turns = Array.from({ length: 4 }, () => pending(kq, 1)[0].udata);
    expect(turns.sort()).toEqual(["file", "read", "user", "write"]);
  }
});

test("a list with room to spare has each event once", () => {
  expect(pending(queue(fired(1, 0), fired(2, 0)))).toHaveLength(2);
});
