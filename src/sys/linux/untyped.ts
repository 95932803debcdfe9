// Linux offers byte counts only through ioctl(), and not every libc has more than syscall() for the newer calls. C
// declares both variadic. They are bound here with fixed integer and pointer arguments, which Linux's x64 and arm64
// conventions put in the same registers either way. Apple's arm64 does not, so nothing outside `linux/` may do this.

import { bind } from "../libc";

export const untyped = bind({
  ioctl: { args: ["i32", "u64", "ptr"], returns: "i32" },
  syscall: { args: ["i64", "i64", "ptr", "i64", "i64", "ptr"], returns: "i32" },
});
