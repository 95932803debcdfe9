// A filter for the library's own use. It is not in `constants.ts`, all of which is exported.

/** Something was mounted or unmounted. `ident` is 0. Linux has its mount table instead. */
export const EVFILT_FS = -9;

/** Its fflags, from sys/mount.h. */
export const VQ_MOUNT = 0x8;
export const VQ_UNMOUNT = 0x10;
