/** `struct kevent`, with `udata` as a number. */
export interface RawEvent {
  ident: number;
  filter: number;
  flags: number;
  fflags: number;
  data: number;
  token: number;
}

/** Memory that is reused from call to call. */
export class Block {
  readonly bytes: Uint8Array;
  readonly view: DataView;

  constructor(size: number) {
    this.bytes = new Uint8Array(size);
    this.view = new DataView(this.bytes.buffer);
  }
}

/** Writes a `struct kevent`. FreeBSD's `ext` words follow these 32 bytes, and stay zero. */
export function packKevent(view: DataView, at: number, event: RawEvent): void {
  setInt64(view, at, event.ident);
  view.setInt16(at + 8, event.filter, true);
  view.setUint16(at + 10, event.flags, true);
  view.setUint32(at + 12, event.fflags, true);
  setInt64(view, at + 16, event.data);
  setInt64(view, at + 24, event.token);
}

export function unpackKevent(view: DataView, at: number): RawEvent {
  return {
    ident: getInt64(view, at),
    filter: view.getInt16(at + 8, true),
    flags: view.getUint16(at + 10, true),
    fflags: view.getUint32(at + 12, true),
    data: getInt64(view, at + 16),
    token: getInt64(view, at + 24),
  };
}

/** Writes a `struct timespec` for a count of units, `perSecond` to the second. Rounds up, so nothing ends early. */
export function packTimespec(view: DataView, at: number, count: number, perSecond: number): void {
  const rest = count % perSecond;
  const nanoseconds = Math.ceil(rest * (1e9 / perSecond));
  const carry = nanoseconds >= 1e9 ? 1 : 0;
  setInt64(view, at, Math.round((count - rest) / perSecond) + carry);
  setInt64(view, at + 8, carry ? 0 : nanoseconds);
}

// Two halves, because a BigInt would be allocated for every field.
function setInt64(view: DataView, at: number, value: number): void {
  view.setUint32(at, value >>> 0, true);
  view.setInt32(at + 4, Math.floor(value / 2 ** 32), true);
}

export function getInt64(view: DataView, at: number): number {
  return view.getInt32(at + 4, true) * 2 ** 32 + view.getUint32(at, true);
}
