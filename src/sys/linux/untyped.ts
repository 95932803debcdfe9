// Linux offers byte counts and pidfds only through ioctl() and syscall(), which C declares variadic. They are
// bound here with fixed integer and pointer arguments, which Linux's x64 and arm64 calling conventions put in
// the same registers either way. That does not hold on Apple's arm64, so nothing outside `linux/` may do this.

import { bind } from "../libc";

export const untyped = bind({
  ioctl: { args: ["i32", "u64", "ptr"], returns: "i32" },
  syscall: { args: ["i64", "i64", "i64"], returns: "i32" },
});
