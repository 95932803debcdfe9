import { dirname } from "node:path";
import { subscribe } from "@parcel/watcher";

const subscription = await subscribe(dirname(process.argv[2]), () => {});
await subscription.unsubscribe();
