import { connectorClose, connectorDrain, connectorOpen } from "../../sys/linux/connector";
import { EPOLLIN } from "../../sys/linux/epoll";
import { NOTE_EXEC, NOTE_FORK } from "../constants";
import type { PollEntry, Poller } from "./poller";

/** Forks and execs, from one process connector for the queue. It hears every process, so it is open only on demand. */
export class Lineage {
  readonly #poller: Poller;
  readonly #listeners = new Map<number, (notes: number) => void>();
  #entry: PollEntry | undefined;

  constructor(poller: Poller) {
    this.#poller = poller;
  }

  follow(pid: number, listener: (notes: number) => void): void {
    this.drain();
    if (!this.#entry) {
      const fd = connectorOpen();
      try {
        this.#entry = this.#poller.add(fd, EPOLLIN, () => this.drain());
      } catch (error) {
        connectorClose(fd);
        throw error;
      }
    }
    this.#listeners.set(pid, listener);
  }

  forget(pid: number): void {
    this.#listeners.delete(pid);
    if (this.#listeners.size > 0 || !this.#entry) return;
    this.#poller.remove(this.#entry);
    connectorClose(this.#entry.fd);
    this.#entry = undefined;
  }

  drain(): void {
    if (!this.#entry) return;
    const whole = connectorDrain(this.#entry.fd, (pid, what) => {
      this.#listeners.get(pid)?.(what === "fork" ? NOTE_FORK : NOTE_EXEC);
    });
    // After an overflow, a report too many is better than one too few.
    if (!whole) for (const listener of this.#listeners.values()) listener(NOTE_FORK | NOTE_EXEC);
  }
}
