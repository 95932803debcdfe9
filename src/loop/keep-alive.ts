// One handle keeps the thread alive for all ref'd sources. It is a message port, since that needs no timer.

import { threadState } from "../sys/thread-state";

interface State {
  refs: number;
  channel?: MessageChannel;
  readonly observers: Set<() => void>;
}

const state = threadState("keep-alive", (): State => ({ refs: 0, observers: new Set() }));

export function isKeptAlive(): boolean {
  return state.refs > 0;
}

/** Calls back whenever `isKeptAlive` changes. Returns how to stop. */
export function observeKeepAlive(observer: () => void): () => void {
  state.observers.add(observer);
  return () => state.observers.delete(observer);
}

/** Adds or takes back one reason to stay alive. */
export function keepAlive(on: boolean): void {
  state.refs += on ? 1 : -1;
  if (state.refs !== (on ? 1 : 0)) return;
  if (!state.channel) {
    state.channel = new MessageChannel();
    state.channel.port1.addEventListener("message", () => {});
  }
  // The DOM's types, which a consumer may have loaded, lack these two.
  const port = state.channel.port1 as unknown as { ref(): void; unref(): void };
  if (on) port.ref();
  else port.unref();
  for (const observer of state.observers) observer();
}
