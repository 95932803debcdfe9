import { ERRNO, errno, libc, Refusal } from "./linux";

const ADD = 1;
const DELETE = 2;
const MODIFY = 3;
// `struct epoll_event` in 32-bit words. It is packed on x64 only.
const [WORDS, DATA] = process.arch === "x64" ? [3, 1] : [4, 2];
const BATCH = 256;
const request = new Uint32Array(WORDS);

/** An epoll whose entries call back. It does not own its descriptor. */
export class Epoll {
  #callbacks = new Map();
  #lastKey = 0;
  #events = new Uint32Array(WORDS * BATCH);

  constructor(fd) {
    this.fd = fd;
  }

  /** Returns undefined for a file that epoll does not take. */
  add(fd, mask, callback) {
    const key = ++this.#lastKey;
    const control = (operation, events) => {
      request[0] = events;
      request[DATA] = key;
      return this.fd >= 0 && libc.epoll_ctl(this.fd, operation, fd, request) === 0;
    };
    // An entry outlives its descriptor while a duplicate is open, and is met again if that comes back.
    if (!control(ADD, mask) && !(errno[0] === ERRNO.EEXIST && control(MODIFY, mask))) {
      if (errno[0] === ERRNO.EPERM) return undefined;
      throw new Refusal(errno[0] === ERRNO.ELOOP ? "EINVAL" : errno[0]);
    }
    this.#callbacks.set(key, callback);
    return {
      modify: (events) => control(MODIFY, events),
      remove: (isStillOpen = true) => {
        this.#callbacks.delete(key);
        if (isStillOpen) control(DELETE, 0);
      },
    };
  }

  /** Runs the callbacks of all that is ready. Returns false if a signal cut the wait short. */
  dispatch(timeoutMs = 0) {
    for (let count = BATCH, wait = timeoutMs; count === BATCH; wait = 0) {
      count = libc.epoll_wait(this.fd, this.#events, BATCH, wait);
      if (count < 0) return false;
      for (let i = 0; i < count; i++) this.#callbacks.get(this.#events[i * WORDS + DATA])?.();
    }
    return true;
  }
}
