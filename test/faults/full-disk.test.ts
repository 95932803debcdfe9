// A disk that is really full: a small tmpfs, in a namespace of the child's own.

import { expect } from "bun:test";
import { COMMAND, observe } from "../cli/command";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { needs, onLinux } from "../support/system";

const MOUNT = "mount -t tmpfs -o size=64k tmpfs";
const mayMount = onLinux && runSync(["sh", "-c", `unshare -Urm ${MOUNT} /mnt`]).success;

needs("a mount namespace", mayMount)("a save on a full disk fails, and leaves the last good file alone", async () => {
  const script = `
    mkdir small; ${MOUNT} small; echo 1 > log
    { "$@" tail --checkpoint small/state log; echo "status $?"; } | {
      read line; echo $line
      until grep -q '"offset": 2' small/state; do sleep 0.01; done
      cp small/state good; cat /dev/zero > small/filler 2>/dev/null
      echo 2 >> log; cat
    }
    cmp good small/state; rm small/filler; ls -A small
    "$@" tail --once --checkpoint small/state log`;
  const run = observe(["unshare", "-Urm", "sh", "-c", script, "sh", ...COMMAND], { cwd: scratch() });
  expect(await run.ended()).toEqual({
    status: 0,
    out: "1\n2\nstatus 1\nstate\n2\n",
    err: expect.stringMatching(/^bun-kqueue: Cannot save the checkpoint file 'small\/state': ENOSPC[^\n]*\n$/),
  });
});
