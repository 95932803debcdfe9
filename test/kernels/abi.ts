// The kernels' own numbers, from sys/event.h of xnu 11417 and FreeBSD 14. They are written out apart from the
// product's, so that a mistake there is not repeated here.

export const EV = {
  ADD: 0x1,
  DELETE: 0x2,
  ENABLE: 0x4,
  DISABLE: 0x8,
  ONESHOT: 0x10,
  CLEAR: 0x20,
  RECEIPT: 0x40,
  DISPATCH: 0x80,
  SYSFLAGS: 0xf000,
  ERROR: 0x4000,
  EOF: 0x8000,
};

export const NOTE_LOWAT = 0x1;

/** CLOSE_WRITE is FreeBSD's alone. */
export const VNODE = {
  DELETE: 0x1,
  WRITE: 0x2,
  EXTEND: 0x4,
  ATTRIB: 0x8,
  LINK: 0x10,
  RENAME: 0x20,
  REVOKE: 0x40,
  CLOSE_WRITE: 0x200,
};

export const VQ = { MOUNT: 0x8, UNMOUNT: 0x10 };

/** SIGNAL and EXITSTATUS are macOS's alone. */
export const PROC = {
  EXIT: 0x80000000,
  FORK: 0x40000000,
  EXEC: 0x20000000,
  SIGNAL: 0x08000000,
  EXITSTATUS: 0x04000000,
  TRACKING: 0x7,
};

export const USER = {
  FFAND: 0x40000000,
  FFOR: 0x80000000,
  FFCOPY: 0xc0000000,
  FFCTRLMASK: 0xc0000000,
  FFLAGSMASK: 0x00ffffff,
  TRIGGER: 0x01000000,
};

const FILTERS = { read: -1, write: -2, vnode: -4, proc: -5, signal: -6, timer: -7, fs: -9 };

/** `timerUnits` gives nanoseconds by the fflags under `timerUnitMask`. */
export const SYSTEMS = {
  darwin: {
    darwin: true,
    size: 32,
    filters: { ...FILTERS, user: -10 },
    timerUnitMask: 0x7,
    timerUnits: { 0: 1e6, 1: 1e9, 2: 1e3, 4: 1 },
    timerAbsolute: 0x8,
    timerCritical: 0x20,
  },
  freebsd: {
    freebsd: true,
    size: 64,
    filters: { ...FILTERS, user: -11 },
    timerUnitMask: 0xf,
    timerUnits: { 0: 1e6, 1: 1e9, 2: 1e6, 4: 1e3, 8: 1 },
    timerAbsolute: 0x10,
  },
};

export function viewOf(bytes) {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** `ident`, `data` and `udata` are BigInts, since a kernel hands all 64 bits back. */
export function readKevent(system, view, index) {
  const at = index * system.size;
  let ext = 0n;
  for (let word = 32; word < system.size; word += 8) ext |= view.getBigUint64(at + word, true);
  return {
    ident: view.getBigUint64(at, true),
    filter: view.getInt16(at + 8, true),
    flags: view.getUint16(at + 10, true),
    fflags: view.getUint32(at + 12, true),
    data: view.getBigInt64(at + 16, true),
    udata: view.getBigUint64(at + 24, true),
    ext,
  };
}

export function writeKevent(system, view, index, event) {
  const at = index * system.size;
  view.setBigUint64(at, BigInt(event.ident), true);
  view.setInt16(at + 8, event.filter, true);
  view.setUint16(at + 10, event.flags, true);
  view.setUint32(at + 12, event.fflags, true);
  view.setBigInt64(at + 16, BigInt(event.data), true);
  view.setBigUint64(at + 24, BigInt(event.udata), true);
  for (let word = 32; word < system.size; word += 8) view.setBigUint64(at + word, 0n, true);
}
