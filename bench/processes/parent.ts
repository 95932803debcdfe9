// A measured process's side of the talk with the harness. The harness ends it, with whatever it has started.

const inbox: unknown[] = [];
let onMessage: (() => void) | undefined;

process.on("message", (message) => {
  inbox.push(message);
  onMessage?.();
});
// A harness that is killed outright cannot clean up. This process leads a group, which holds its children too.
process.on("disconnect", () => process.kill(-process.pid, "SIGKILL"));

export async function receive<T>(): Promise<T> {
  if (inbox.length === 0) {
    await new Promise<void>((resolve) => {
      onMessage = resolve;
    });
  }
  return inbox.shift() as T;
}

export function send<T>(message: T): void {
  process.send?.(message);
}
