// On 9p and NFS, has the scenarios' shell commands run behind the guest's back: on the host, or in the exported folder.

import { mock } from "bun:test";
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import * as processes from "../support/processes";

const { KQUEUE_TEST_FILESYSTEM: filesystem, SHARE: share } = process.env;
const { sh } = processes;

function onHost(cwd, commands) {
  // The host has its own Bun.
  const request = { cwd, commands: commands.replaceAll(process.execPath, process.env.HOST_BUN) };
  writeFileSync(`${share}/request.new`, JSON.stringify(request));
  renameSync(`${share}/request.new`, `${share}/request`);
  while (!existsSync(`${share}/reply`)) Bun.sleepSync(5);
  const failure = readFileSync(`${share}/reply`, "utf8");
  rmSync(`${share}/reply`);
  if (failure) throw new Error(`${commands}: ${failure}`);
}

/** The pause lets the clock that stamps files move on. The client would miss a change within the tick of its last look. */
const onServer = (cwd, commands) => sh(cwd.replace(/^\/nfs/, "/ext4/export"), `sleep 0.02; ${commands}`);

const writer = { "9p": onHost, nfs: onServer }[filesystem];
if (writer) mock.module("../support/processes", () => ({ ...processes, sh: writer }));
