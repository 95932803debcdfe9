import { type ProcSource, proc } from "../index";
import { codeOf } from "./failure";

/** The ends of some processes. One that is not there has ended. */
export class Exits {
  readonly running = new Set<number>();
  readonly all: Promise<unknown>;

  constructor(pids: readonly number[]) {
    this.all = Promise.all(pids.flatMap(attach).map((source) => this.#await(source)));
  }

  async #await(source: ProcSource): Promise<void> {
    this.running.add(source.pid);
    await source.next();
    this.running.delete(source.pid);
  }
}

function attach(pid: number): ProcSource[] {
  try {
    return [proc(pid)];
  } catch (error) {
    if (codeOf(error) === "ESRCH") return [];
    throw error;
  }
}
