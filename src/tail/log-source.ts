import { type Feed, Outlet, type Port } from "../loop/outlet";
import { Autosave } from "./autosave";

/** What reads one log or many. `Place` is its kind of checkpoint. */
export interface LogFeed<T, Place> extends Pick<Feed<T>, "take" | "isIdle" | "release"> {
  end(): void;
  /** After `end`, and a `take` that returned nothing: whether nothing more is to come. */
  readonly isEnded: boolean;
  useBytes(): void;
  /** Given how many items of the last `take` have not been handed out. */
  checkpoint(unread: number): Place;
}

export interface LogSourceSettings<T, Place> {
  readonly fields: object;
  readonly signal: AbortSignal | undefined;
  /** What to throw when `chunks()` comes too late. */
  readonly tooLate: string;
  open(port: Port<T>): LogFeed<T, Place>;
  /** For a checkpoint file. It is called when the consumer has come back for more, and returns what saves that place. */
  readonly prepareSave: (() => (checkpoint: Place) => void) | undefined;
}

/** What `tail` and `tailAll` add to a source: `chunks()`, `checkpoint()`, and the saving of that. */
export function logSource<T, Place>(settings: LogSourceSettings<T, Place>): Outlet<T> {
  const { prepareSave } = settings;
  let outlet: Outlet<T> | undefined;
  let feed: LogFeed<T, Place>;
  /** How many items all takes have given, and the last one. */
  let [taken, lastTaken] = [0, 0];
  /** How many had been handed out when the consumer last came back for more, and so have been dealt with. */
  let handled = 0;
  let save: ((checkpoint: Place) => void) | undefined;
  /** The places after so many items. A held batch spans several takes, and the feed knows places only within the last. */
  let earlier = new Map<number, Place>();
  /** It stays set if the take throws. */
  let isTaking = false;

  const backlog = (): number => (outlet ? Outlet.backlog(outlet) : 0);
  const placeAfter = (count: number): Place =>
    taken - count > lastTaken ? (earlier.get(count) as Place) : feed.checkpoint(taken - count);
  const checkpoint = (): Place => placeAfter(taken - backlog());
  // A take that has thrown may have passed items that nobody got.
  const saveHandled = (): void => void (isTaking || save?.(placeAfter(handled)));
  const chunks = (): unknown => {
    if (backlog() > 0 && !outlet?.closed) {
      throw Object.assign(new Error(settings.tooLate), { code: "ERR_INVALID_STATE" });
    }
    feed.useBytes();
    return outlet;
  };

  const open = (port: Port<T>): Feed<T> => {
    let autosave: Autosave | undefined;
    feed = settings.open(port);
    try {
      save = prepareSave?.();
      autosave = save && new Autosave(saveHandled, port.fail);
    } catch (error) {
      feed.release();
      throw error;
    }
    const onPull = (isLast: boolean): void => {
      const before = handled;
      handled = taken - backlog();
      if (isLast || handled > before) save = prepareSave?.();
      if (isLast) autosave?.flush();
      else if (handled > before) autosave?.request();
    };
    return {
      take(most) {
        const oldest = autosave ? handled : taken - backlog();
        if (oldest < taken)
          earlier = new Map([...new Set([oldest, taken - backlog()])].map((count) => [count, placeAfter(count)]));
        isTaking = true;
        const items = feed.take(most);
        isTaking = false;
        taken += items.length;
        lastTaken = items.length;
        if (items.length === 0 && feed.isEnded) port.finish();
        return items;
      },
      isIdle: () => feed.isIdle?.() === true,
      end: () => feed.end(),
      ...(autosave && { onPull }),
      release() {
        feed.release();
        try {
          autosave?.flush();
        } catch {
          // The loop has ended, or has an error already. The last good file stays, so the next run only repeats more.
        }
      },
    };
  };
  outlet = Outlet.open({ ...settings.fields, chunks, checkpoint }, settings.signal, open);
  return outlet;
}
