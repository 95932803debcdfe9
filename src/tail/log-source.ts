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
  /** For a checkpoint file: returns the function that saves a checkpoint. */
  readonly prepareSave: ((checkpoint: Place) => () => void) | undefined;
}

/** What `tail` and `tailAll` add to a source: `chunks()`, `checkpoint()`, and the saving of that. */
export function logSource<T, Place>(settings: LogSourceSettings<T, Place>): Outlet<T> {
  const { prepareSave } = settings;
  let outlet: Outlet<T> | undefined;
  let feed: LogFeed<T, Place>;
  /** How many items all takes have given, and the last one. */
  let [taken, lastTaken] = [0, 0];
  /** A held batch spans several takes, and the feed knows the places only within the last. */
  let beforeHeld: Place | undefined;
  /** It stays set if the take throws. */
  let isTaking = false;

  const backlog = (): number => (outlet ? Outlet.backlog(outlet) : 0);
  const checkpoint = (): Place => (backlog() > lastTaken ? (beforeHeld as Place) : feed.checkpoint(backlog()));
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
      autosave =
        prepareSave &&
        new Autosave({
          prepare: () => prepareSave(checkpoint()),
          handedOut: () => (isTaking ? Number.NaN : taken - backlog()),
          fail: port.fail,
        });
    } catch (error) {
      feed.release();
      throw error;
    }
    return {
      take(most) {
        if (backlog() > 0) beforeHeld = checkpoint();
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
      ...(autosave && { onPull: autosave.onPull.bind(autosave) }),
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
