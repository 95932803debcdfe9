// One handle keeps the thread alive for all ref'd sources. It is a message port, since that needs no timer.

let refs = 0;
let channel: MessageChannel | undefined;
const observers = new Set<() => void>();

export function isKeptAlive(): boolean {
  return refs > 0;
}

/** Calls back whenever `isKeptAlive` changes. Returns how to stop. */
export function observeKeepAlive(observer: () => void): () => void {
  observers.add(observer);
  return () => observers.delete(observer);
}

/** Adds or takes back one reason to stay alive. */
export function keepAlive(on: boolean): void {
  refs += on ? 1 : -1;
  if (refs !== (on ? 1 : 0)) return;
  if (!channel) {
    channel = new MessageChannel();
    channel.port1.addEventListener("message", () => {});
  }
  // The DOM's types, which a consumer may have loaded, lack these two.
  const port = channel.port1 as unknown as { ref(): void; unref(): void };
  if (on) port.ref();
  else port.unref();
  for (const observer of observers) observer();
}
