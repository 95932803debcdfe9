import { join } from "node:path";
import type { Subprocess } from "bun";

interface ChildOptions {
  deadlineMs: number;
  plan?: unknown;
  args?: string[];
  env?: Record<string, string> | undefined;
  /** Its limit of open files. */
  descriptors?: number;
}

const running = new Set<Child>();

/** A fresh Bun process that leads its own group, so that ending it also ends what it has started. */
export class Child implements AsyncDisposable {
  readonly #process: Subprocess<"ignore", "ignore", "pipe">;
  readonly #inbox: unknown[] = [];
  readonly #stderr: Promise<string>;
  readonly #hung: Promise<never>;
  readonly #timer: ReturnType<typeof setTimeout>;
  #onMessage: (() => void) | undefined;

  /** `script` is a file in `processes/`. Only one with a `plan` gets a channel, which costs time at the start. */
  constructor(script: string, options: ChildOptions) {
    const { deadlineMs, plan, args = [], env, descriptors } = options;
    const limited = descriptors ? ["sh", "-c", `ulimit -n ${descriptors} && exec "$@"`, "sh"] : [];
    const ipc = (message: unknown): void => {
      this.#inbox.push(message);
      this.#onMessage?.();
    };
    this.#process = Bun.spawn([...limited, process.execPath, join(import.meta.dir, "../processes", script), ...args], {
      stdio: ["ignore", "ignore", "pipe"],
      env: { ...process.env, ...env },
      detached: true,
      ...(plan === undefined ? {} : { ipc }),
    });
    running.add(this);
    this.#stderr = this.#process.stderr.text();
    const hung = Promise.withResolvers<never>();
    this.#hung = hung.promise;
    this.#hung.catch(() => {});
    this.#timer = setTimeout(() => hung.reject(new Error(`hung for ${deadlineMs / 1000} s`)), deadlineMs);
    if (plan !== undefined) this.send(plan);
  }

  /** A process that has died is reported by the next `receive`. */
  send(message: unknown): void {
    if (this.#process.exitCode === null && this.#process.signalCode === null) this.#process.send(message);
  }

  /** @throws if the process ends or runs out of time first. */
  async receive<T>(): Promise<T> {
    if (this.#inbox.length === 0) {
      const message = new Promise<void>((resolve) => {
        this.#onMessage = resolve;
      });
      await Promise.race([message, this.#process.exited, this.#hung]);
    }
    if (this.#inbox.length === 0) throw await this.#crash();
    return this.#inbox.shift() as T;
  }

  /** @throws unless the process ends well and in time. */
  async finished(): Promise<void> {
    if ((await Promise.race([this.#process.exited, this.#hung])) !== 0) throw await this.#crash();
  }

  kill(): void {
    if (!running.delete(this)) return;
    clearTimeout(this.#timer);
    try {
      process.kill(-this.#process.pid, "SIGKILL");
    } catch {
      // The whole group has ended by itself.
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.kill();
    await this.#process.exited;
  }

  async #crash(): Promise<Error> {
    // Its own children would hold the pipe open.
    this.kill();
    const reason = (await this.#stderr).match(/^(?:\w*error|panic|E[A-Z]+\b)[^\n]*/im)?.[0];
    const status = this.#process.signalCode ?? `status ${this.#process.exitCode}`;
    return new Error(`crashed with ${status}${reason ? ` (${reason.slice(0, 160)})` : ""}`);
  }
}

/** Runs a process that takes a plan and answers once. */
export async function ask<T>(script: string, plan: unknown, deadlineMs: number, env?: ChildOptions["env"]): Promise<T> {
  await using child = new Child(script, { plan, deadlineMs, env });
  return await child.receive<T>();
}

export function killChildren(): void {
  for (const child of running) child.kill();
}
