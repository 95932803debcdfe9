import { readdirSync, readFileSync } from "../../sys/fs";
import { codeOf, unlessRefused } from "../failure";

/** No kernel says when a group has emptied, so what is left of one after its leader is polled. */
const ENDING_POLL_MS = 10;
const RUNNING_POLL_MS = 500;
/** A process in an uninterruptible wait, or another user's, may survive SIGKILL. */
const AFTER_KILL_MS = 1000;

/**
 * Ends the group if this process dies without doing so, as of SIGKILL or SIGHUP: its input then closes. It reads the
 * group's id, and `$1` is the timeout in whole seconds.
 */
const GUARD = `
read group || exit
read _
kill -s TERM -- -$group
kill -s CONT -- -$group
left=$1
while kill -s 0 -- -$group; do
  [ $left -gt 0 ] || { kill -s KILL -- -$group; exit; }
  sleep 1
  left=$((left - 1))
done`;

/** A child and all that it starts, apart from what moves to another group. It ends with this process. */
export class ProcessGroup {
  readonly leader: Bun.Subprocess;
  /** Resolves once no member runs. From then on the id may be another group's, and gets no more signals. */
  readonly gone: Promise<void>;
  readonly #timeoutMs: number;
  readonly #ending = Promise.withResolvers<void>();
  #isGone = false;

  /** `spawn` starts the leader, in a new group. */
  constructor(spawn: () => Bun.Subprocess, timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
    // Detached, so that a signal to this process's own group spares it.
    const guard = Bun.spawn(["/bin/sh", "-c", GUARD, "bun-kqueue-guard", String(Math.ceil(timeoutMs / 1000))], {
      cwd: "/",
      detached: true,
      env: { PATH: `/bin:/usr/bin:${process.env["PATH"]}` },
      stdio: ["pipe", "ignore", "ignore"],
    });
    try {
      this.leader = spawn();
    } catch (error) {
      guard.kill("SIGKILL");
      throw error;
    }
    // A death before this write leaves the group running. A shell that told its own id and then became the leader
    // would not, but dash drops environment variables with names such as `a.b`.
    void guard.stdin.write(`${this.leader.pid}\n`);
    void guard.stdin.flush();
    this.gone = this.#untilGone().then(async () => {
      guard.kill("SIGKILL");
      await guard.exited;
    });
  }

  get isEnding(): boolean {
    return Bun.peek.status(this.#ending.promise) !== "pending";
  }

  /** Sends SIGTERM, and SIGKILL after the timeout. */
  async end(): Promise<"ended" | "killed"> {
    this.#ending.resolve();
    this.signal("SIGTERM");
    // A stopped process would not act on SIGTERM.
    this.signal("SIGCONT");
    if (await this.#isGoneWithin(this.#timeoutMs)) return "ended";
    this.signal("SIGKILL");
    await this.#isGoneWithin(AFTER_KILL_MS);
    return "killed";
  }

  async #untilGone(): Promise<void> {
    await this.leader.exited;
    while (this.signal(0) && !hasOnlyZombies(this.leader.pid)) {
      if (this.isEnding) await Bun.sleep(ENDING_POLL_MS);
      else await Promise.race([Bun.sleep(RUNNING_POLL_MS), this.#ending.promise]);
    }
    // A member may have forked and ended while /proc was being listed, and its child would be left running.
    this.signal("SIGKILL");
    this.#isGone = true;
  }

  #isGoneWithin(ms: number): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<boolean>();
    const timer = setTimeout(resolve, ms, false);
    void this.gone.then(() => resolve(true));
    return promise.finally(() => clearTimeout(timer));
  }

  /** Returns whether any member got it. */
  signal(signal: NodeJS.Signals | 0): boolean {
    try {
      return !this.#isGone && process.kill(-this.leader.pid, signal);
    } catch (error) {
      // macOS answers EPERM for a group of zombies.
      if (codeOf(error) === "ESRCH" || codeOf(error) === "EPERM") return false;
      throw error;
    }
  }
}

/** In a container whose first process reaps no orphans, they stay in their group for good. Only Linux tells. */
function hasOnlyZombies(group: number): boolean {
  const pids = unlessRefused(() => readdirSync("/proc"))?.filter((name) => /^\d+$/.test(name)) ?? [];
  const members = pids.map(processInfo).filter((one) => one?.group === group);
  return members.length > 0 && members.every((one) => one?.isZombie);
}

/** From Linux's /proc. `foreground` is the group that has the process's terminal. */
export function processInfo(pid: string): { group: number; foreground: number; isZombie: boolean } | undefined {
  const stat = unlessRefused(() => readFileSync(`/proc/${pid}/stat`, "latin1"));
  if (!stat) return undefined;
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  const [state, group, foreground, threads] = [0, 2, 5, 17].map((at) => fields[at]);
  return { group: Number(group), foreground: Number(foreground), isZombie: state === "Z" && Number(threads) <= 1 };
}
