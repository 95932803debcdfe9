import { DirectReader } from "../loop/direct-reader";
import { type Closable, Shared } from "../loop/shared";
import { closeInBackground, ownLingering } from "../sys/descriptors";
import { systemError } from "../sys/errors";
import { IN, IN_ENTRIES, Inotify, inotifyWatchLimit } from "../sys/linux/inotify";
import { threadState } from "../sys/thread-state";
import { type Driver, type Handle, Hint, type Interest, type KernelHandle, type WatchTarget } from "./driver";

const PLACE = IN.MOVE_SELF | IN.DELETE_SELF;
const MASKS: Readonly<Record<Interest, number>> = {
  place: PLACE | IN.ONLYDIR,
  entry: PLACE | IN.ONLYDIR | IN_ENTRIES,
  removal: IN.ONLYDIR | IN.DELETE | IN.MOVED_TO,
  self: PLACE | IN.MODIFY | IN.ATTRIB,
  children: PLACE | IN.ONLYDIR | IN_ENTRIES | IN.MODIFY | IN.ATTRIB | IN.EXCL_UNLINK,
  rows: 0,
};

/** The limit is for all of the user's processes together. */
const SHARE_OF_LIMIT = 0.75;

function hintFor(mask: number): number {
  if (mask & IN.MODIFY) return Hint.WROTE;
  if (mask & IN.ATTRIB) return Hint.TOUCHED;
  if (mask & IN.CREATE) return Hint.NAME | Hint.CREATED;
  if (mask & IN.DELETE) return Hint.NAME | Hint.UNLINKED;
  if (mask & IN.MOVED_TO) return Hint.NAME | Hint.ARRIVED;
  if (mask & (IN.MOVED_FROM | IN.MOVE_SELF)) return Hint.NAME | Hint.LEFT;
  return mask & IN.Q_OVERFLOW ? Hint.LOST : Hint.NAME | Hint.DEAD;
}

/** The thread's one inotify instance. */
class Instance implements Closable {
  readonly inotify = new Inotify();
  readonly budget = Math.floor(inotifyWatchLimit() * SHARE_OF_LIMIT);
  readonly users = new Set<(error: unknown) => void>();
  readonly reader = new DirectReader(this.inotify, (error) => {
    for (const fail of this.users) fail(error);
  });

  constructor() {
    ownLingering(this.inotify.fd);
  }

  close(): void {
    this.reader.close();
    closeInBackground(this.inotify.fd);
  }
}

/** Long enough for a script that is ending to end first. */
const LINGER_MS = 5;

const shared = threadState("inotify", () => new Shared(() => new Instance(), LINGER_MS));

/** One watch for each folder, which names the child that changed. It opens no file. */
export class InotifyDriver implements Driver {
  readonly handles: Set<KernelHandle> = new Set();
  readonly #instance = shared.acquire();
  readonly #fail: (error: unknown) => void;

  constructor(fail: (error: unknown) => void) {
    this.#fail = (error) => fail(error);
    this.#instance.users.add(this.#fail);
    this.#instance.reader.setWanted(true);
  }

  watch(target: WatchTarget, interest: Interest, only?: string): Handle {
    const { inotify, budget } = this.#instance;
    const path = target.path();
    // Thousands of paths may lead through one folder, and an event about a child should not have to pass them all.
    const child = interest === "place" || interest === "self" ? "." : only;
    const wanted = interest === "children" && target.namesOnly ? MASKS.children & ~IN.MODIFY : MASKS[interest];
    const watch = inotify.add(path, wanted, (mask, name, cookie) => target.hear(hintFor(mask), name, cookie), child);
    // Counted after adding, since a second listener on an inode takes no new watch.
    if (inotify.size <= budget) {
      const close = (): void => {
        this.handles.delete(handle);
        inotify.remove(watch);
      };
      const handle: KernelHandle = { reach: "named", target, interest, close };
      this.handles.add(handle);
      return handle;
    }
    inotify.remove(watch);
    const advice = `Our share of ${budget} inotify watches is used up: raise \`sysctl fs.inotify.max_user_watches\`.`;
    throw systemError("ENOSPC", "inotify_add_watch", { path, advice });
  }

  drain(): void {
    this.#instance.reader.drain();
  }

  close(): void {
    const { users, reader } = this.#instance;
    users.delete(this.#fail);
    reader.setWanted(users.size > 0);
    shared.release();
  }
}
