// Which EVFILT_VNODE notes to ask for, and what each hints.

import {
  NOTE_ATTRIB,
  NOTE_CLOSE_WRITE,
  NOTE_DELETE,
  NOTE_EXTEND,
  NOTE_LINK,
  NOTE_RENAME,
  NOTE_REVOKE,
  NOTE_WRITE,
} from "../../kqueue/constants";
import { host } from "../../sys/host";
import { Hint, type Interest } from "../driver";

// On macOS, the second of two folders that are swapped gets NOTE_DELETE alone.
const PLACE = NOTE_RENAME | NOTE_DELETE | NOTE_REVOKE;
// Truncation is NOTE_ATTRIB alone.
const SELF = PLACE | NOTE_ATTRIB;
const FILE = SELF | NOTE_WRITE | NOTE_EXTEND | NOTE_LINK;
const FOLDER: Readonly<Record<Interest, number>> = {
  place: PLACE,
  entry: PLACE | NOTE_WRITE,
  removal: NOTE_WRITE,
  self: SELF,
  children: SELF | NOTE_WRITE,
  rows: 0,
};

export function notesFor(interest: Interest, isFolder: boolean): number {
  return isFolder ? FOLDER[interest] : FILE | (host().postsEveryWrite ? 0 : NOTE_CLOSE_WRITE);
}

export function hintFor(notes: number, isFolder: boolean): number {
  let hint: number = Hint.LOOK;
  if (notes & NOTE_WRITE) hint |= isFolder ? Hint.LISTING : Hint.WROTE;
  if (notes & (NOTE_ATTRIB | NOTE_LINK)) hint |= Hint.TOUCHED;
  // It comes for any of a file's links, so it does not prove that the file is gone.
  if (notes & NOTE_DELETE) hint |= isFolder ? Hint.NAME : Hint.TOUCHED;
  if (notes & NOTE_RENAME) hint |= Hint.NAME | Hint.LEFT;
  if (notes & NOTE_REVOKE) hint |= Hint.NAME | Hint.DEAD;
  return hint;
}
