// A writer that races hits the gap between two of our calls about once in thousands of runs. One that is
// held back, and let go in those gaps, hits them all the time. The two take turns through a pair of FIFOs.

import { closeSync, openSync, readSync, writeSync } from "node:fs";
import { runSync } from "./run-sync";

const WAITING = 0;
const DONE = 1;

function connect(folder, from, to) {
  // For reading and writing, so that opening does not wait for the other side.
  const fds = [from, to].map((name) => openSync(`${folder}/${name}`, "r+"));
  const byte = new Uint8Array(1);
  return {
    send: (value) => writeSync(fds[1], Uint8Array.of(value)),
    receive: () => readSync(fds[0], byte) && byte[0],
    close: () => fds.forEach(closeSync),
  };
}

/** The writer's side. `folder` has the FIFOs `go` and `state`. */
export function leash(folder) {
  const { send, receive } = connect(folder, "go", "state");
  return {
    wait() {
      send(WAITING);
      receive();
    },
    finish: () => send(DONE),
  };
}

/** The side that watches. */
export class Pacer {
  isDone = true;
  #link;

  /** Makes the FIFOs, so it comes before the writer starts. */
  constructor(folder) {
    runSync(["mkfifo", "go", "state"], { cwd: folder });
    this.#link = connect(folder, "state", "go");
  }

  /** Call it once the writer has been given work. */
  begin() {
    this.isDone = this.#link.receive() === DONE;
  }

  /** Has the writer take so many steps, while this thread stands still. */
  step(count) {
    for (let left = count; left > 0 && !this.isDone; left--) {
      this.#link.send(WAITING);
      this.isDone = this.#link.receive() === DONE;
    }
  }

  close() {
    this.#link.close();
  }
}
