import { Hint } from "../../drivers/driver";
import { files, openListing, openListingLater, targetOf } from "../../sys/disk/files";
import { childPath } from "../../sys/disk/names";
import { kindOf, type Listing, type Stat, sameAccess } from "../../sys/disk/stat";
import { isDenied, isGone, isSystemError, type SystemError } from "../../sys/errors";
import type { Roots } from "../roots";
import { awaitUnlessBlocking, type Sliced, shouldYield } from "../slices";
import { Anchor, type Entry, type Folder, Scan } from "../snapshot/entry";
import { Flag, type Row } from "../snapshot/rows";
import type { Table } from "../snapshot/table";
import type { EntryHandles } from "./entry-handles";
import type { Links } from "./links";
import type { PendingHints } from "./pending-hints";

/** What one name stood for when it was looked at. */
export interface ScanResult {
  readonly folder: Folder;
  readonly name: string;
  /** Undefined if nothing is there, or it is ignored. */
  readonly stat: Stat | undefined;
  /** The link itself, if `stat` is of its target. */
  readonly link: Stat | undefined;
  readonly hint: number;
}

/** What one folder's scan has found. Files that are as the snapshot has them may be left out. */
export interface Findings {
  readonly folder: Folder;
  readonly results: ScanResult[];
  /** Names that are new and have no hint. They are many, so each is a row that is in no folder yet. */
  readonly newRows: Row[];
  failures?: [name: string, error: SystemError][];
}

export interface ScanRules {
  isMissing(entry: Entry): boolean;
  /** Told when a name, or the folder itself as ".", cannot be looked at. It keeps its hints for another try. */
  onUnreadable(folder: Folder, name: string, error: SystemError): void;
}

/** Looks at the disk where the hints point. It changes no entry. */
export class Scanner {
  readonly #roots: Roots;
  readonly #table: Table;
  readonly #pending: PendingHints;
  readonly #handles: EntryHandles;
  readonly #links: Links;
  readonly #rules: ScanRules;

  constructor(
    roots: Roots,
    table: Table,
    pending: PendingHints,
    handles: EntryHandles,
    links: Links,
    rules: ScanRules,
  ) {
    this.#roots = roots;
    this.#table = table;
    this.#pending = pending;
    this.#handles = handles;
    this.#links = links;
    this.#rules = rules;
  }

  /**
   * Takes a folder's hints, and returns what is there. If the folder is not at its path or cannot be read, the look
   * proves nothing: it keeps its hints, and the result is undefined.
   */
  *scan(folder: Folder): Sliced<Findings | undefined> {
    const { handle } = folder;
    const hints = this.#pending.take(folder);
    const scan = folder.takeScan();
    const found: Findings = { folder, results: [], newRows: [] };
    try {
      let isOnlyContents = scan === Scan.NONE;
      if (!isOnlyContents) yield* this.#list(found, scan, hints);
      else {
        for (const [name, hint] of hints ?? []) {
          const result = this.#lookAt(found, name, hint);
          isOnlyContents &&= result !== undefined && isContentChange(result);
          if (shouldYield()) yield;
        }
      }
      // The dot makes this fail for a folder that can be listed but not entered.
      if (isOnlyContents || folder instanceof Anchor || this.#isAt(folder, `${folder.path}/.`)) {
        folder.unreadable?.delete(".");
        return this.#accept(found);
      }
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (!isGone(error) && this.#ownsError(folder)) this.#rules.onUnreadable(folder, ".", error);
    }
    for (const row of found.newRows) this.#table.rows.free(row);
    for (const [name, hint] of hints ?? []) {
      this.#pending.add(folder, name, hint | (folder.pathWatches?.has(name) ? Hint.NAME : 0));
      if (shouldYield()) yield;
    }
    // inotify takes a path, so a watch from this scan may be on another folder that has come there.
    const isHandleNew = folder.handle !== handle && folder.hasKernelWatch;
    folder.requireScan(isHandleNew ? Math.max(scan, Scan.THOROUGH) : scan);
    return undefined;
  }

  /** Looks at one name. It leaves the folder's hints alone, and does not check that the folder is at its path. */
  scanName(folder: Folder, name: string): Findings {
    const found: Findings = { folder, results: [], newRows: [] };
    this.#lookAt(found, name, Hint.NAME);
    return this.#accept(found);
  }

  #accept(found: Findings): Findings {
    const { folder, results, failures } = found;
    if (folder.unreadable) for (const { name } of results) folder.unreadable.delete(name);
    if (failures) for (const [name, error] of failures) this.#rules.onUnreadable(folder, name, error);
    return found;
  }

  *#list(found: Findings, scan: number, hints: ReadonlyMap<string, number> | undefined): Sliced {
    const { folder } = found;
    const table = this.#table;
    const common = scan === Scan.NAMES ? Hint.LOOK : scan === Scan.THOROUGH ? Hint.NAME : Hint.NAME | Hint.UNSURE;
    if (scan !== Scan.NAMES || this.#handles.needsNewHandle(folder)) {
      this.#handles.attach(folder);
      // For a new watch, Linux marks each name of the folder that it has cached. That alone can fill a slice.
      if (isLarge(folder)) yield;
    }
    for (let row = folder.first; row; row = table.nextSibling(row)) {
      table.rows.setFlag(row, Flag.UNLISTED, true);
      if (shouldYield()) yield;
    }
    // Names that may have no row, and still have to be looked at if they are gone.
    const others =
      folder.pathWatches || folder.unreadable
        ? new Set([...(folder.pathWatches?.keys() ?? []), ...(folder.unreadable ?? [])])
        : undefined;
    const needsNames = Boolean(hints || others) || this.#roots.followSymlinks || this.#roots.mayIgnoreIn(folder.path);
    folder.ignored = undefined;
    const isSlowToOpen = !files().list && isLarge(folder);
    const listing =
      (isSlowToOpen && (yield* awaitUnlessBlocking(() => openListingLater(folder.path)))) || openListing(folder.path);
    try {
      while (listing.next()) {
        if (needsNames) {
          const name = listing.name();
          const hint = hints?.get(name);
          const isSpecial = others?.delete(name) || hint !== undefined;
          this.#lookAtListed(found, listing, name, common | (hint ?? 0), isSpecial);
        } else this.#lookAtListed(found, listing, undefined, common, false);
        if (shouldYield()) yield;
      }
    } finally {
      listing.close();
    }
    if (folder.first || others) yield* this.#lookAtUnlisted(found, others ?? new Set(), common, hints);
  }

  /** `name` is undefined if no hint or `ignore` can apply. Then no object is made for one that is new or unchanged. */
  #lookAtListed(found: Findings, listing: Listing, name: string | undefined, hint: number, isSpecial: boolean): void {
    const { folder } = found;
    const table = this.#table;
    const row = table.find(folder, listing.nameBytes());
    const entry = row ? table.peek(row) : undefined;
    if (row) table.rows.setFlag(row, Flag.UNLISTED, false);
    if (hint === Hint.LOOK && !isSpecial && this.#hasPromptHandle(entry)) return;
    try {
      const own = listing.stat();
      const stat = name === undefined ? own : this.#resolve(folder, name, hint, own);
      if (!isSpecial && !entry) {
        if (!stat && !row) return;
        if (stat && stat === own) {
          if (!row) return void found.newRows.push(table.rows.allocate(listing.nameBytes(), stat));
          if (kindOf(stat) !== "directory" && table.isUnchanged(row, stat) && this.#handles.coverRow(folder, stat))
            return;
        }
      }
      const link = stat && own && stat !== own ? { ...own } : undefined;
      found.results.push({ folder, name: name ?? listing.name(), hint, stat: stat && { ...stat }, link });
    } catch (error) {
      this.#fail(found, name ?? listing.name(), hint, error);
    }
  }

  /** A listing can miss a name that is being replaced, so each absence is checked. */
  *#lookAtUnlisted(found: Findings, names: Set<string>, common: number, hints?: ReadonlyMap<string, number>): Sliced {
    const { folder, results } = found;
    const table = this.#table;
    for (let row = folder.first; row; row = table.nextSibling(row)) {
      if (!table.rows.hasFlag(row, Flag.UNLISTED)) continue;
      names.add(table.rows.name(row));
      if (shouldYield()) yield;
    }
    names.delete(".");
    let isRespelled: ((name: string) => boolean) | undefined;
    for (const name of names) {
      const result = this.#lookAt(found, name, (hints?.get(name) ?? 0) | common | Hint.NAME);
      if (result?.stat) {
        isRespelled ??= respellingTest(folder.path);
        if (isRespelled(name)) results[results.length - 1] = { ...result, stat: undefined };
      }
      if (shouldYield()) yield;
    }
  }

  /** Undefined if the name cannot be looked at. */
  #lookAt(found: Findings, name: string, hint: number): ScanResult | undefined {
    const { folder } = found;
    try {
      const isRoot = folder instanceof Anchor;
      const own = isRoot ? undefined : files().stat(childPath(folder.path, name), false);
      const stat = isRoot ? this.#follow(folder, name, hint) : this.#resolve(folder, name, hint, own);
      const result = { folder, name, hint, stat, link: stat === own ? undefined : own };
      found.results.push(result);
      return result;
    } catch (error) {
      return void this.#fail(found, name, hint, error);
    }
  }

  #fail(found: Findings, name: string, hint: number, error: unknown): void {
    if (!isSystemError(error)) throw error;
    found.failures ??= [];
    found.failures.push([name, error]);
    this.#pending.add(found.folder, name, hint | Hint.NAME);
  }

  /** Whether the folder is at a path. It also reports a chmod between the folder's stat and its handle, which has no hint. */
  #isAt(folder: Folder, path: string): boolean {
    const stat = files().stat(path, true);
    if (!folder.is(stat)) return false;
    if (!sameAccess(folder.stat, stat)) this.#pending.hear(folder, Hint.LOOK);
    return true;
  }

  /** Whether an error is the folder's own to report. If the way to it is barred, a folder above reports that. */
  #ownsError(folder: Folder): boolean {
    try {
      return this.#isAt(folder, folder.path);
    } catch (error) {
      return !isDenied(error);
    }
  }

  #hasPromptHandle(entry: Entry | undefined): boolean {
    return entry?.handle !== undefined && !entry.handle.lags && !this.#rules.isMissing(entry);
  }

  /** What a name counts as, given the file under it: that file, a link's target, or nothing if it is ignored. */
  #resolve(folder: Folder, name: string, hint: number, own: Stat | undefined): Stat | undefined {
    const roots = this.#roots;
    let stat = own;
    if (own && roots.followSymlinks && kindOf(own) === "symlink" && !roots.ignores(folder, name, "symlink", true)) {
      const isRefused = this.#links.refuseIfOverLimit(folder, name, targetOf(childPath(folder.path, name)));
      const target = isRefused ? undefined : this.#follow(folder, name, hint);
      // A link that dangles, or leads back to a folder above it, stays a link.
      if (target && !this.#links.leadsToAncestor(folder, name, target)) stat = target;
    } else if (folder.pathWatches) {
      this.#handles.dropPathWatch(folder, name);
    }
    if (stat && roots.ignores(folder, name, kindOf(stat))) {
      folder.ignored ??= new Set();
      folder.ignored.add(name);
      return undefined;
    }
    folder.ignored?.delete(name);
    return stat;
  }

  #follow(folder: Folder, name: string, hint: number): Stat | undefined {
    const entry = folder.child(name);
    const isNew = !folder.pathWatches?.has(name);
    const pathWatch = this.#handles.pathWatch(folder, name);
    if (entry && !isNew && !(hint & (Hint.NAME | Hint.LOST))) {
      const stat = files().stat(entry.path, true);
      if (entry.is(stat)) return stat;
    }
    return pathWatch.follow();
  }
}

/** Whether it may have thousands of names. A folder's `size` counts bytes on most filesystems, and names on ZFS. */
function isLarge(folder: Folder): boolean {
  return folder.size > 0 ? folder.size >= 4096 : folder.stat.size >= 8192;
}

/**
 * Whether a result is of the expected file, and only about its contents. It then holds even if the folder has moved.
 * One about a name does not: another folder may be at the path by now, with a link to the same file in it.
 */
function isContentChange({ folder, name, stat, hint }: ScanResult): boolean {
  return !(hint & Hint.NAME) && (folder.child(name)?.is(stat) ?? false);
}

/** Whether a folder lists a name only in another spelling. Where case does not count, stat() finds it all the same. */
function respellingTest(folder: string): (name: string) => boolean {
  const fold = (name: string): string => name.normalize().toLowerCase();
  const exact = new Set<string>();
  files().scan(folder, (name) => exact.add(name));
  const folded = new Set([...exact].map(fold));
  return (name) => !exact.has(name) && folded.has(fold(name));
}
