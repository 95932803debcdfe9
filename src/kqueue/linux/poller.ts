import { close } from "../../sys/descriptors";
import { systemError } from "../../sys/errors";
import { EEXIST, ENOSPC } from "../../sys/libc";
import {
  EPOLL_CTL_ADD,
  EPOLL_CTL_DEL,
  EPOLL_CTL_MOD,
  EPOLLET,
  EPOLLIN,
  epollControl,
  epollCreate,
  epollWait,
} from "../../sys/linux/epoll";

export interface PollEntry {
  readonly fd: number;
  readonly token: number;
}

/**
 * An epoll whose entries have callbacks. Tokens are never reused: epoll goes on reporting a descriptor that was
 * closed while a duplicate lives, and such an event must reach nobody.
 */
export class Poller {
  readonly fd: number = epollCreate();
  readonly #callbacks = new Map<number, () => void>();
  /** The latest entry for each number. An older one is for a descriptor that has been closed. */
  readonly #owners = new Map<number, PollEntry>();
  readonly #adopted = new Set<number>();
  #lastToken = 0;

  add(fd: number, events: number, onReady: () => void): PollEntry {
    // The caller has closed this number, and it has since gone to the queue itself.
    if (this.#adopted.has(fd)) throw systemError("EBADF", "kevent");
    const token = ++this.#lastToken;
    let code = epollControl(this.fd, EPOLL_CTL_ADD, fd, events, token);
    if (code === EEXIST) code = epollControl(this.fd, EPOLL_CTL_MOD, fd, events, token);
    const advice = code === ENOSPC ? "Raise `sysctl fs.epoll.max_user_watches`." : undefined;
    if (code !== 0) throw systemError(code, "epoll_ctl", { advice });
    const entry = { fd, token };
    this.#callbacks.set(token, onReady);
    this.#owners.set(fd, entry);
    return entry;
  }

  /** Adds a descriptor that the queue made for itself. Returns how to remove and close it. */
  adopt(fd: number, onReady: () => void, events: number = EPOLLIN | EPOLLET): () => void {
    try {
      const entry = this.add(fd, events, onReady);
      this.#adopted.add(fd);
      return () => {
        this.#adopted.delete(fd);
        this.remove(entry);
        close(fd);
      };
    } catch (error) {
      close(fd);
      throw error;
    }
  }

  /** Also makes epoll look at the descriptor afresh, and report it if it is ready. */
  modify({ fd, token }: PollEntry, events: number): void {
    epollControl(this.fd, EPOLL_CTL_MOD, fd, events, token);
  }

  /** Whether the number still stands for the open file that was added: epoll refuses to add only that one. */
  holds(entry: PollEntry): boolean {
    const { fd } = entry;
    if (this.#owners.get(fd) !== entry) return false;
    const code = epollControl(this.fd, EPOLL_CTL_ADD, fd, 0, 0);
    if (code === 0) epollControl(this.fd, EPOLL_CTL_DEL, fd, 0, 0);
    return code === EEXIST;
  }

  remove(entry: PollEntry): void {
    this.#callbacks.delete(entry.token);
    if (this.#owners.get(entry.fd) !== entry) return;
    this.#owners.delete(entry.fd);
    epollControl(this.fd, EPOLL_CTL_DEL, entry.fd, 0, 0);
  }

  /** Waits, and runs the callbacks of what is ready. */
  run(timeoutMs: number): void {
    for (const token of epollWait(this.fd, timeoutMs)) this.#callbacks.get(token)?.();
  }
}
