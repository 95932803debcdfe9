// In place of Bun.spawnSync. If the collector frees an earlier subprocess or pipe during that call, Bun 1.4 miscounts
// what it waits for, and later calls spin for ever. A process that starts thousands of others gets there.

import { dlopen, ptr } from "bun:ffi";
import { closeSync, fstatSync, openSync, readSync, unlinkSync, writeSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { errno, libcName } from "../../src/sys/libc";

const libc = dlopen(libcName(), {
  posix_spawnp: { args: ["ptr", "ptr", "ptr", "ptr", "ptr", "ptr"], returns: "i32" },
  posix_spawn_file_actions_init: { args: ["ptr"], returns: "i32" },
  posix_spawn_file_actions_adddup2: { args: ["ptr", "i32", "i32"], returns: "i32" },
  posix_spawn_file_actions_addchdir_np: { args: ["ptr", "ptr"], returns: "i32" },
  posix_spawn_file_actions_destroy: { args: ["ptr"], returns: "i32" },
  waitpid: { args: ["i32", "ptr", "i32"], returns: "i32" },
}).symbols;

/** More than any system's posix_spawn_file_actions_t. */
const ACTIONS_BYTES = 256;

/** A C array of strings, with the strings in the same buffer, so that they live as long as it does. */
function stringList(strings) {
  let at = 8 * (strings.length + 1);
  const list = Buffer.allocUnsafeSlow(at + Buffer.byteLength(strings.join("\0")) + 1).fill(0);
  const address = ptr(list);
  for (const [index, text] of strings.entries()) {
    list.writeBigUInt64LE(BigInt(address + at), 8 * index);
    at += list.write(text, at) + 1;
  }
  return list;
}

function namelessFile() {
  const path = `${tmpdir()}/bun-kqueue-${crypto.randomUUID()}`;
  const fd = openSync(path, "wx+");
  unlinkSync(path);
  return fd;
}

function textOf(fd) {
  const bytes = Buffer.alloc(fstatSync(fd).size);
  return bytes.toString("utf8", 0, readSync(fd, bytes, 0, bytes.length, 0));
}

function spawn(command, cwd, stdio) {
  const actions = new BigUint64Array(ACTIONS_BYTES / 8);
  libc.posix_spawn_file_actions_init(actions);
  for (const [to, from] of stdio.entries()) libc.posix_spawn_file_actions_adddup2(actions, from, to);
  if (cwd) libc.posix_spawn_file_actions_addchdir_np(actions, Buffer.from(`${cwd}\0`));
  const pid = new Int32Array(1);
  const env = stringList(Object.entries(process.env).map(([name, value]) => `${name}=${value}`));
  const error = libc.posix_spawnp(pid, Buffer.from(`${command[0]}\0`), actions, null, stringList(command), env);
  libc.posix_spawn_file_actions_destroy(actions);
  if (error !== 0) throw new Error(`${command[0]} did not start: errno ${error}`);
  return pid[0];
}

/**
 * Runs a program to its end while this thread stands still. `input` is its stdin. Its stdout goes to the descriptor
 * `to`, or else with its stderr into `output`.
 */
export function runSync(command, { cwd, input = "", to } = {}) {
  const [stdin, output] = [namelessFile(), namelessFile()];
  try {
    const bytes = Buffer.from(input);
    writeSync(stdin, bytes, 0, bytes.length, 0);
    const pid = spawn(command, cwd, [stdin, to ?? output, output]);
    const status = new Int32Array(1);
    while (libc.waitpid(pid, status, 0) < 0) {
      if (errno() !== constants.errno.EINTR) throw new Error(`waitpid failed: errno ${errno()}`);
    }
    return { pid, success: status[0] === 0, output: textOf(output) };
  } finally {
    closeSync(stdin);
    closeSync(output);
  }
}
