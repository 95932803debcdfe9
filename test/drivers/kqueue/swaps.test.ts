// macOS tells the second of two swapped files only that it was deleted. The other kernels must pass too.

import { describe, expect } from "bun:test";
import { tail, watch } from "../../../src/index";
import { canSwap, swap } from "../../kernels/swap";
import { next, staysPending } from "../../support/events";
import { sh } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { needs } from "../../support/system";
import { spell } from "../../watch/scenario";
import { KERNEL_BACKENDS } from "../backends";

const swapping = needs("a call that swaps two names", canSwap);

function releases() {
  const folder = scratch();
  sh(folder, "mkdir -p live/app staged/app; echo old > live/app/f; echo newer > staged/app/f");
  return folder;
}

describe.each(KERNEL_BACKENDS)("%s", (backend) => {
  for (const step of ["", "/app", "/app/f"]) {
    for (const names of [
      [`live${step}`, `staged${step}`],
      [`staged${step}`, `live${step}`],
    ]) {
      const swapIn = (folder) => swap(...names.map((name) => `${folder}/${name}`));

      swapping(`watch hears the swap of ${names.join(" and ")}`, async () => {
        const folder = releases();
        using watcher = watch(`${folder}/live/app/f`, { backend });
        swapIn(folder);
        expect(spell(await next(watcher), folder)).toBe("replace live/app/f 4>6");
      });

      swapping(`tail follows the swap of ${names.join(" and ")}`, async () => {
        const folder = releases();
        using lines = tail(`${folder}/live/app/f`, { backend, onNotice() {} });
        const line = next(lines);
        expect(await staysPending(line)).toBe(true);
        swapIn(folder);
        expect(await line).toBe("newer");
      });
    }
  }
});
