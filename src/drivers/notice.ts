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
 * own work, and still before the events that follow from them.
 */
export function notifier(onNotice: ((notice: Notice) => void) | undefined, fail: (error: unknown) => void): Notify {
  return (code, path, message) =>
    queueMicrotask(() => {
      try {
        (onNotice ?? warn)({ code, path, message });
      } catch (error) {
        fail(error);
      }
    });
}
