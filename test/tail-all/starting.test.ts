// A rotator is at work during the call. Whatever was there is still read, and only once.

import { expect, test } from "bun:test";
import { readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { aroundLooks } from "../support/looks";
import { onEveryBackend } from "./logs";

const FILES = { "app.log.3.gz": Bun.gzipSync("1\n"), "app.log.2.gz": Bun.gzipSync("2\n"), "app.log.1": "3\n" };

const STEPS = {
  "shifts the numbers": (at) => {
    renameSync(at("app.log.3.gz"), at("app.log.4.gz"));
    renameSync(at("app.log.2.gz"), at("app.log.3.gz"));
    renameSync(at("app.log.1"), at("app.log.2"));
  },
  "compresses a file": (at) => {
    writeFileSync(at("app.log.1.gz"), Bun.gzipSync(readFileSync(at("app.log.1"))));
    const { atimeMs, mtimeMs } = statSync(at("app.log.1"));
    utimesSync(at("app.log.1.gz"), atimeMs / 1e3, mtimeMs / 1e3);
    rmSync(at("app.log.1"));
  },
};

/** A call takes over a hundred looks, and each of the moments that matter lasts for several. */
const STRIDE = 5;

onEveryBackend((folderWith) => {
  test.each(Object.keys(STEPS))("a rotator %s at any look during the call", async (name) => {
    let step = () => {};
    aroundLooks(() => step());
    for (let nth = 1, left = 0; left <= 0; nth += STRIDE) {
      const folder = folderWith();
      const at = (file) => `${folder.path}/${file}`;
      for (const [file, contents] of Object.entries(FILES)) writeFileSync(at(file), contents);
      folder.sh("tick; echo 4 > app.log; tick");
      left = nth;
      step = () => --left === 0 && STEPS[name](at);
      const reader = folder.follow("app.log*", { from: "start", rotateWait: 5 });
      step = () => {};
      const lines = (await reader.take(4)).map((record) => record.split(": ")[1]);
      expect(lines.sort(), `at look ${nth}`).toEqual(["1", "2", "3", "4"]);
      await reader.readsNoMore("app.log");
      reader.stop();
    }
  });
});
