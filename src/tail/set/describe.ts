// Compares the files' contents, and puts what that shows into the plain data that `plan` takes.

import { splitPath } from "../../sys/disk/names";
import { keyOf } from "../../sys/disk/stat";
import { identityOf, isFileOf, type Position } from "../checkpoint";
import { readRange, WINDOW } from "../file/contents";
import type { DiskFile } from "../file/disk-file";
import { beginsWith, fingerprintOf, hasHead, matches, matchesUpToOffset } from "../file/fingerprint";
import { readName } from "../rotation/names";
import type { Place, Sibling } from "../rotation/scene";
import type { Held } from "./siblings";

type Known = { id: string; position: Position; beginsWith(file: DiskFile): boolean };

/** A sibling's file, and its first bytes unless it cannot be read. */
export interface Described {
  readonly held: Held;
  readonly start: Buffer | undefined;
}

/** Makes the places of a scene, and then the siblings in relation to them. */
export class Describer {
  readonly #log: string;
  readonly #known: Known[] = [];

  /** `log` is as for `readName`. */
  constructor(log: string) {
    this.#log = log;
  }

  /** `head` is the file's first bytes, where they are known. */
  place(position: Position, truncated: Place["truncated"] = "no", head?: Buffer): Place {
    return this.#add(position, truncated, (file) => truncated === "yes" && isShortCopy(file, position, head));
  }

  /** The end of a file that is at hand. `path` is as in a `Position`. */
  end(file: DiskFile, path: string, since: number): Place {
    const { mtime, ctime, links } = file.refresh();
    const position = { path, ...identityOf(file), ...fingerprintOf(file, file.size), since, skip: null };
    return {
      ...this.#add(position, "no", (other) => beginsWith(file, other)),
      open: { mtime, ctime, isDeleted: links === 0 },
    };
  }

  siblings(all: readonly Held[], isWanted: (held: Held) => boolean): Map<Sibling, Described> {
    const startOf = (held: Held): Buffer | undefined => (isWanted(held) ? readableStart(held) : undefined);
    const described = all.map((held) => ({ held, start: startOf(held) }));
    const describe = ({ held, start }: Described): Sibling => {
      const { stat, path, area } = held;
      const { mtime, ctime } = stat;
      const file = start && held.file;
      const { birth = 0, isCompressed = held.name.compression !== undefined } = held.file ?? {};
      const ids = (test: (known: Known) => unknown): string[] => this.#known.filter(test).map(({ id }) => id);
      // The starts only save reading each pair of files.
      const longer = described.filter((other) => {
        if (!file || other.held === held || !other.start?.subarray(0, start.length).equals(start)) return false;
        return beginsWith(other.held.file as DiskFile, file);
      });
      // Without birth times, a compressed file may have got the number of the plain one that it was made of.
      const isItself = (position: Position): boolean =>
        isFileOf({ stat, birth }, position) && (!isCompressed || position.born > 0);
      return {
        id: keyOf(stat),
        path,
        name: { ...held.name, compression: isCompressed ? (held.name.compression ?? "unnamed") : undefined },
        isDeclared: area.kind !== "beside",
        size: file?.size,
        mtime,
        ctime,
        born: isCompressed ? 0 : birth,
        // Not every compressor keeps the time.
        written: isCompressed && birth ? Math.min(birth, mtime) : mtime,
        is: ids(({ position }) => isItself(position)),
        holds: ids(({ position }) => file && matches(file, position)),
        startOf: [...ids((known) => file && known.beginsWith(file)), ...longer.map((other) => keyOf(other.held.stat))],
      };
    };
    return new Map(described.map((one) => [describe(one), one]));
  }

  #add(position: Position, truncated: Place["truncated"], beginsWith: (file: DiskFile) => boolean): Place {
    const { path, born, since, offset, headBytes } = position;
    const id = `place ${this.#known.length}`;
    this.#known.push({ id, position, beginsWith });
    const name = readName(splitPath(path)[1], this.#log);
    return { id, path, name, born, since, size: offset, isBlank: headBytes === 0, truncated };
  }
}

function readableStart({ file }: Held): Buffer | undefined {
  return !file || (file.isCompressed && file.inflated.flaw) ? undefined : readRange(file, 0, WINDOW);
}

function isShortCopy(file: DiskFile, position: Position, head: Buffer | undefined): boolean {
  const { size } = file;
  if (size >= Math.max(position.offset, position.headBytes)) return false;
  if (size >= position.headBytes) return hasHead(file, position);
  return head ? readRange(file, 0, size).equals(head.subarray(0, size)) : matchesUpToOffset(file, position);
}
