/** Word about the watching itself, rather than about the files. */
export interface Notice {
  /**
   * - `waiting`: the path is missing, and is watched for.
   * - `overflow`: the kernel dropped events. A rescan makes up for them.
   * - `polling`: some paths are polled, because of a limit or their filesystem.
   * - `unreadable`: a path cannot be read. It is picked up when it can.
   * - `rotated`: `tail` moved on to a new file.
   * - `truncated`: the file that `tail` follows was cut, and is read from its start.
   * - `long-line`: a line longer than `maxLineBytes` comes in pieces.
   * - `gap`: lines were lost, or may have been.
   */
  code: "waiting" | "overflow" | "polling" | "unreadable" | "rotated" | "truncated" | "long-line" | "gap";
  path: string;
  message: string;
}

export type Notify = (code: Notice["code"], path: string, message: string) => void;

/** Those that mean worse service or possible loss. */
const WARNINGS: readonly Notice["code"][] = ["polling", "unreadable", "long-line", "gap"];

function warn({ code, message }: Notice): void {
  if (WARNINGS.includes(code)) process.emitWarning(message, { type: "BunKqueueWarning", code });
}

/**
 * Delivers notices in a microtask: after the call that makes the source has returned, never in the middle of our
 * own work, and still before the events that follow from them. They run in the AsyncLocalStorage context of this call.
 */
export function notifier(onNotice: ((notice: Notice) => void) | undefined, fail: (error: unknown) => void): Notify {
  const notices: Notice[] = [];
  let hasSaidPolling = false;
  let wake: () => void;
  // A promise's reaction runs in the context in which it was added. Unlike `bindContext`, that loads no module.
  const awaitNotices = (): void => {
    new Promise<void>((resolve) => {
      wake = resolve;
    }).then(deliver);
  };
  const deliver = (): void => {
    awaitNotices();
    for (const notice of notices.splice(0)) {
      try {
        (onNotice ?? warn)(notice);
      } catch (error) {
        fail(error);
      }
    }
  };
  awaitNotices();
  return (code, path, message) => {
    // A source that is built on others, such as `tailAll`, would say it for each of them.
    if (code === "polling" && hasSaidPolling) return;
    hasSaidPolling ||= code === "polling";
    notices.push({ code, path, message });
    wake();
  };
}
