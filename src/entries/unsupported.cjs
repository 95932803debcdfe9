// What `exports` gives every runtime but Bun, and every bundler whose target is not Bun.
const message = "bun-kqueue needs Bun 1.4.0 or later: run this program with Bun, and bundle it only for that target.";
throw Object.assign(new Error(message), { code: "ENOTSUP" });
