// What `tail` and `tailAll` must do on any filesystem, with the backend that they choose themselves.

import { describe, expect, test } from "bun:test";
import { tail, tailAll } from "../../src/index";
import { stopClock } from "../support/clock";
import { kept } from "../support/events";
import { isSharedMount } from "../support/system";
import { until } from "../support/until";
import { FOR_EVER, Log, seq } from "../tail/log";

const PAGES = "seq 10001 13000 > .all";
const page = (n, count) => `dd if=.all of=f bs=4096 skip=${n} seek=${n} count=${count} conv=notrunc 2> /dev/null`;

/**
 * Each step is a command and the lines that it must bring, in a log that begins with the line 1.
 * `gap` says where there must be such a notice. Elsewhere there must be none.
 * `stopsClock` keeps a wait from running out between two steps, however slow the machine.
 */
const SCENARIOS = {
  "appends, and a line in two writes": {
    steps: [
      ["seq 2 3000 >> f; printf 30 >> f", seq(2, 3000)],
      ["echo 01 >> f", ["3001"]],
    ],
  },
  "rotations, each seen": {
    steps: [2, 4, 6].map((n) => [`echo ${n} >> f; rotate; echo ${n + 1} >> f`, seq(n, n + 1)]),
  },
  "rotations of a log that is longer than its fingerprint": {
    steps: [
      ["seq 2 1000 >> f", seq(2, 1000)],
      ["echo 1001 >> f; rotate; seq 1002 2000 >> f", seq(1001, 2000)],
      ["rotate; seq 2001 4000 >> f", seq(2001, 4000)],
    ],
  },
  "rotations, all at once": {
    steps: [["for n in 2 3 4; do echo $n >> f; tick; rotate; done; echo 5 >> f", seq(2, 5)]],
  },
  "a new file of the same size": { steps: [["rotate; echo 2 >> f", ["2"]]] },
  "a late line in the rotated file": {
    steps: [
      ["rotate; echo 2 >> f", ["2"]],
      ["echo 3 >> f.1", ["3"]],
    ],
  },
  "a rotated file that is compressed at once": {
    steps: [["seq 2 3000 >> f; rotate; gzip f.1; echo 3001 >> f", seq(2, 3001)]],
  },
  "a rotated file that is compressed later": {
    steps: [
      ["rotate; echo 2 >> f", ["2"]],
      ["echo 3 >> f.1; gzip f.1; echo 4 >> f", seq(3, 4)],
    ],
  },
  "a rotated file that is deleted while it is open": {
    steps: [
      ["rotate; echo 2 >> f", ["2"]],
      ["rm f.1; echo 3 >> f", ["3"]],
    ],
    gap: isSharedMount,
  },
  "a log that is deleted and made again, which may reuse its inode number": {
    steps: [2, 3, 4].map((n) => [`rm f; seq ${n}000 ${n}999 > f`, seq(n * 1000, n * 1000 + 999)]),
    gap: isSharedMount,
  },
  "a copy and a truncation": { steps: [["echo 2 >> f; copytruncate; seq 3 5 >> f", seq(2, 5)]], gap: true },
  "pages that arrive out of order": {
    steps: [
      [`${PAGES}; rotate; ${page(0, 1)}; ${page(3, 9)}`, seq(10001, 10682)],
      [page(1, 2), seq(10683, 13000)],
    ],
    stopsClock: true,
  },
};

for (const [name, follow] of Object.entries({ tail, tailAll })) {
  describe(name, () => {
    test.each(Object.entries(SCENARIOS))("%s", async (_, { steps, gap = false, stopsClock }) => {
      if (stopsClock) stopClock();
      const log = new Log("auto", "echo 1 > f");
      const [lines, notices] = [[], []];
      const onNotice = (notice) => notices.push(notice);
      const source = kept(follow(log.path, { from: "start", pollInterval: 100, rotateWait: FOR_EVER, onNotice }));
      const pull = async () => {
        for await (const item of source) lines.push(item.text ?? item);
      };
      pull().catch((error) => lines.push(error));
      const told = () => notices.map(({ code, message }) => `${code}: ${message}`).join("\n");
      for (const [commands, expected] of [[":", ["1"]], ...steps, ["echo the end >> f", ["the end"]]]) {
        log.sh(commands);
        await until(
          () => lines.length >= expected.length,
          () => `after \`${commands}\`: ${lines.length} lines, up to ${lines.at(-1)}\n${told()}`,
        );
        expect(lines.splice(0), told()).toEqual(expected);
      }
      const has = (wanted) => notices.some(({ code }) => code === wanted);
      expect({ gap: has("gap"), polling: has("polling") }, told()).toEqual({ gap, polling: isSharedMount });
    });
  });
}
