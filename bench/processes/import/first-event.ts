// Closing at once skips whatever is set up only when somebody waits. This one pays for that too.

import { watch } from "../../../src/index.ts";

using events = watch(process.argv[2]);
const event = events.next();
// Written a turn later, so that the event has to wake the loop.
setImmediate(() => Bun.write(process.argv[2], String(process.pid)));
await event;
