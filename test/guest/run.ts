// Boots Debian's kernel in qemu's software emulation, without a network, and runs scenarios there on three filesystems.
//
//   bun test/guest/run.ts [ext4] [9p] [nfs] [-t name]
//
// KQUEUE_GUEST_CACHE names a folder in which to keep the kernel and the tools between runs.

import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { $ } from "bun";
import { ROOT } from "../support/processes";
import { makeFolder } from "../support/scratch";

const RUN_TIMEOUT_MS = 30 * 60_000;
const TEST_TIMEOUT_MS = 240_000;
const SCENARIOS = ["watch/file.test.ts", "watch/folder.test.ts", "watch/tree.test.ts", "guest/tail.guest.ts"];

const { values, positionals } = parseArgs({ allowPositionals: true, options: { t: { type: "string" } } });
if (!Bun.which("qemu-system-x86_64")) throw new Error("qemu is missing: apt-get install qemu-system-x86");

const folder = makeFolder();
const share = join(folder, "share");
const built = process.env.KQUEUE_GUEST_CACHE ?? join(folder, "built");
/** Where the tests make their folders. */
const PLACES = { ext4: "/ext4", "9p": share, nfs: "/nfs" };

try {
  await prepare(positionals.length > 0 ? positionals : Object.keys(PLACES));
  await boot();
  const hasPassed = existsSync(join(share, "passed"));
  console.log(hasPassed ? "The guest passed." : "The guest failed, or did not finish.");
  process.exitCode = hasPassed ? 0 : 1;
} finally {
  rmSync(folder, { recursive: true });
}

function commandFor(filesystem) {
  if (!PLACES[filesystem]) throw new Error(`No such filesystem: ${filesystem}`);
  const options = `--preload ./test/guest/preload.ts --bail=2 --timeout=${TEST_TIMEOUT_MS} -t ${$.escape(values.t ?? ".")}`;
  const files = SCENARIOS.map((file) => `./test/${file}`).join(" ");
  const env = `KQUEUE_TEST_FILESYSTEM=${filesystem} TMPDIR=${PLACES[filesystem]}`;
  return `echo "== ${filesystem} =="; ${env} bun test ${options} ${files} || failed=1`;
}

async function prepare(filesystems) {
  for (const made of [share, built]) mkdirSync(made, { recursive: true });
  if (!existsSync(join(built, "tools.cpio"))) await $`bash ${import.meta.dir}/build ${built} ${process.execPath}`;
  const root = join(folder, "root");
  for (const name of ["src", "test", "package.json"]) {
    cpSync(join(ROOT, name), join(root, "project", name), { recursive: true });
  }
  cpSync(join(import.meta.dir, "init"), join(root, "init"));
  writeFileSync(join(root, "tests"), [...filesystems.map(commandFor), "exit $failed"].join("\n"));
  // The kernel unpacks one archive after another.
  const pack = 'find . | "$0/busybox" cpio -o -H newc 2> /dev/null | cat "$0/tools.cpio" - > ../initrd';
  await $`sh -ec ${pack} ${built}`.cwd(root);
  writeFileSync(join(folder, "disk"), "");
  truncateSync(join(folder, "disk"), 256 << 20);
  await $`/sbin/mke2fs -q -t ext4 -I 256 ${folder}/disk`;
}

async function boot() {
  const options = [
    ["-accel", "tcg", "-cpu", "max", "-m", "2048", "-no-reboot"],
    ["-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio"],
    ["-kernel", join(built, "vmlinuz"), "-initrd", join(folder, "initrd")],
    ["-append", `console=ttyS0 quiet panic=-1 mitigations=off SHARE=${share} HOST_BUN=${process.execPath}`],
    ["-drive", `file=${folder}/disk,format=raw,if=virtio,cache=unsafe`],
    ["-virtfs", `local,path=${share},mount_tag=share,security_model=none`],
  ];
  const guest = Bun.spawn(["qemu-system-x86_64", ...options.flat()], {
    stdio: ["ignore", "inherit", "inherit"],
    timeout: RUN_TIMEOUT_MS,
    killSignal: "SIGKILL",
  });
  try {
    while (guest.exitCode === null && guest.signalCode === null) {
      if (existsSync(join(share, "request"))) await writeForGuest();
      else await Bun.sleep(5);
    }
  } finally {
    guest.kill("SIGKILL");
  }
}

/** The host's side of `preload.ts`: runs a scenario's step in the shared folder. */
async function writeForGuest() {
  const { cwd, commands } = JSON.parse(readFileSync(join(share, "request"), "utf8"));
  rmSync(join(share, "request"));
  const { exitCode, stderr } = await $`sh -ec ${commands}`.cwd(cwd).nothrow().quiet();
  writeFileSync(join(share, "reply.new"), exitCode === 0 ? "" : `status ${exitCode}: ${stderr}`);
  renameSync(join(share, "reply.new"), join(share, "reply"));
}
