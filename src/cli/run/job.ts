import { isatty } from "node:tty";
import { describe, Status, statusOf } from "../failure";
import { flush, say } from "../output";
import { killAtSecondSignal, type Stop } from "../stop";
import type { Change, Changes } from "./changes";
import type { Settings } from "./options";
import { ProcessGroup } from "./process-group";
import type { Program } from "./program";
import { isInForeground, relayJobControl, saveModes } from "./terminal";

/** A child's death of Ctrl-C, which is no failure to report, can be heard of before the Ctrl-C itself. */
const SIGNAL_LAG_MS = 50;

/** A program, what sets it off, and where `run` and `watch` differ about it. */
export interface Job {
  readonly program: Program;
  readonly changes: Changes;
  readonly runsAtOnce: boolean;
  beforeRun?(changed: readonly Change[]): void;
  /** Called while the old server still runs. */
  beforeRestart?(): void;
}

/** Runs a program after changes, one run at a time. A server is ended for the next run, and any other is waited for. */
export async function runJob(job: Job, { isServer, once, stopTimeoutMs }: Settings, stop: Stop): Promise<number> {
  const { changes, program } = job;
  let group: ProcessGroup | undefined;
  let child: Bun.Subprocess | undefined;
  let restoreModes: () => Promise<void>;
  using _ = isServer ? relayJobControl((signal) => group?.signal(signal)) : undefined;
  void stop.asked.then((signal = "SIGTERM") => {
    changes[Symbol.dispose]();
    // A terminal has sent Ctrl-C to the child too, and many programs skip their clean-up at a second one.
    if (!isServer && (signal !== "SIGINT" || ![0, 1, 2].some(isatty))) child?.kill(signal);
    const kill = (): unknown => (group ? group.signal("SIGKILL") : child?.kill("SIGKILL"));
    if (child) void killAtSecondSignal(program.name, group?.gone ?? child.exited, kill);
  });

  /** Resolves with the status, as a shell gives it, and says so if that is news. */
  const run = async (stdin: "inherit" | "pipe"): Promise<number> => {
    try {
      if (isServer) group = new ProcessGroup(() => program.spawn(true, stdin), stopTimeoutMs);
      child = group?.leader ?? program.spawn(false, stdin);
    } catch (error) {
      say(describe(error));
      return statusOf(error);
    }
    const [started, server] = [child, group];
    const status = await started.exited;
    if (server?.isEnding) return status;
    await restoreModes();
    if (server) say(`${program.describeEnd(started)} It starts again after the next change.`);
    else if (status !== 0) await Bun.sleep(SIGNAL_LAG_MS).then(() => stop.isAsked || say(program.describeEnd(started)));
    return status;
  };
  const endServer = async (): Promise<void> => {
    if (!group) return;
    const outcome = await group.end();
    group = undefined;
    await restoreModes();
    if (outcome === "killed") say(`${program.name} was killed, as it had not ended after ${stopTimeoutMs / 1000} s.`);
  };

  await using _server = { [Symbol.asyncDispose]: endServer };
  for (let isFirst = job.runsAtOnce; isFirst || (await changes.next()); isFirst = false) {
    if (isServer && !isFirst) job.beforeRestart?.();
    await endServer();
    if (stop.isAsked) break;
    restoreModes = await saveModes();
    // The kernel does not keep another session from the shell's keys. At an input's end, many servers would exit.
    const stdin = isServer && isatty(0) && !(await isInForeground()) ? "pipe" : "inherit";
    const changed = changes.take();
    job.beforeRun?.(changed);
    await stop.within(flush());
    if (stop.isAsked) break;
    const status = run(stdin);
    if (once) return await status;
    if (!isServer) await status;
  }
  return Status.ok;
}
