// Compares the files' contents, and puts what that shows into the plain data that `plan` takes.

import { splitPath } from "../../sys/disk/names";
import { keyOf } from "../../sys/disk/stat";
import { isFileOf, type Position } from "../checkpoint";
import { fingerprintOf, hasHead, matches, matchesUpToOffset, readRange } from "../fingerprint";
import { identityOf, type OpenFile, refreshed } from "../open-file";
import { readName } from "./names";
import type { Namesake, Place, Sibling } from "./scene";
import type { Held } from "./siblings";

type Known = { id: string; position: Position; beginsWith(file: OpenFile): boolean };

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

  /** The end of an open file. */
  end(open: OpenFile, since: number): Place {
    const file = refreshed(open);
    const { size, mtime, ctime, links } = file.stat;
    const position = { ...identityOf(file), ...fingerprintOf(file.fd, size), since, skip: null };
    const place = this.#add(position, "no", (other) => matches(file.fd, fingerprintOf(other.fd, other.stat.size)));
    return { ...place, open: { mtime, ctime, isDeleted: links === 0 } };
  }

  siblings(all: readonly Held[], namesakeOf?: (file: OpenFile) => Namesake): Map<Sibling, Held> {
    const heads = new Map(all.map((held) => [held, held.file && readRange(held.file.fd, 0, 16)]));
    const describe = (held: Held): Sibling => {
      const { file, stat, path, name, isDeclared, birth } = held;
      const { mtime, ctime } = stat;
      const ids = (test: (known: Known) => unknown): string[] => this.#known.filter(test).map(({ id }) => id);
      const whole = file && fingerprintOf(file.fd, file.stat.size);
      const head = heads.get(held);
      // The heads only save reading each pair of files.
      const longer = all.filter((other) => {
        if (!whole || !head || other === held || !other.file) return false;
        return heads.get(other)?.subarray(0, head.length).equals(head) && matches(other.file.fd, whole);
      });
      return {
        id: keyOf(stat),
        path,
        name,
        isDeclared,
        namesake: file && namesakeOf?.({ ...file, path }),
        size: file?.stat.size,
        mtime,
        ctime,
        born: name.compression ? 0 : birth,
        // Not every compressor keeps the time.
        written: name.compression && birth ? Math.min(birth, mtime) : mtime,
        is: ids(({ position }) => !name.compression && isFileOf({ stat, birth }, position)),
        holds: ids(({ position }) => file && matches(file.fd, position)),
        startOf: [...ids(({ beginsWith }) => file && beginsWith(file)), ...longer.map((other) => keyOf(other.stat))],
      };
    };
    return new Map(all.map((held) => [describe(held), held]));
  }

  #add(position: Position, truncated: Place["truncated"], beginsWith: (file: OpenFile) => boolean): Place {
    const { path, born, since, offset, headBytes } = position;
    const id = `place ${this.#known.length}`;
    this.#known.push({ id, position, beginsWith });
    const name = readName(splitPath(path)[1], this.#log);
    return { id, path, name, born, since, size: offset, isBlank: headBytes === 0, truncated };
  }
}

function isShortCopy({ fd, stat: { size } }: OpenFile, position: Position, head: Buffer | undefined): boolean {
  if (size >= Math.max(position.offset, position.headBytes)) return false;
  if (size >= position.headBytes) return hasHead(fd, position);
  return head ? readRange(fd, 0, size).equals(head.subarray(0, size)) : matchesUpToOffset(fd, position);
}
