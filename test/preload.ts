// Puts another kernel behind the native backend, and gives the host that system's traits: for
// `bun test`, `bun --preload` or a Worker's `preload`.
//
//   KQUEUE_TEST_ABI=darwin|freebsd   a simulated kernel of that system
//   KQUEUE_TEST_LIBRARY=<path>       with it: `kqueue` and `kevent` from this shared object instead
//
// It uses require(), so that it loads nothing when they are unset, and is done before a Worker's first message.

import { resolve } from "node:path";

const { KQUEUE_TEST_ABI: abi, KQUEUE_TEST_LIBRARY: library } = process.env;

/** The traits that no other system can lend: libc's names and numbers, and how Bun is built here. */
const OWN_TRAITS = [
  "libraries",
  "errnoSymbol",
  "statfsSymbol",
  "fsTypeNameAt",
  "cloexec",
  "nonblock",
  "readFlags",
  "watchFlags",
  "fioclex",
  "monotonicClock",
  "collectorSignal",
  "hasFsEvents",
];

if (abi || library) install();

function install() {
  if (!abi) throw new Error("KQUEUE_TEST_LIBRARY needs KQUEUE_TEST_ABI=darwin or freebsd, to say which ABI it speaks.");
  if (abi !== "darwin" && abi !== "freebsd") {
    throw new Error(`KQUEUE_TEST_ABI must be darwin or freebsd, not ${JSON.stringify(abi)}.`);
  }
  adoptTraits();
  // As on a real Mac or FreeBSD, libc is loaded before the first call: loading it later would overwrite errno.
  require("../src/sys/libc").libcName();
  require("../src/sys/bsd/kevent").useKernel(abi, library ? fromLibrary() : simulated());
}

/** Takes all the other traits from the system that is simulated. */
function adoptTraits() {
  const { host, pickHost, useHost } = require("../src/sys/host");
  const own = Object.fromEntries(OWN_TRAITS.map((trait) => [trait, host()[trait]]));
  useHost({ ...pickHost(abi, process.arch, Bun.version), ...own });
}

function simulated() {
  if (process.platform !== "linux") throw new Error("The simulated kernels run on Linux only. Unset KQUEUE_TEST_ABI.");
  return require("./kernels/kernel").simulate(abi);
}

function fromLibrary() {
  try {
    // As for dlopen(), a bare name is looked for on the library path.
    return require("../src/sys/bsd/kevent").loadKeventCalls(library.includes("/") ? resolve(library) : library);
  } catch (error) {
    const wanted = "KQUEUE_TEST_LIBRARY must be a shared object that exports kqueue and kevent";
    throw new Error(`${wanted}, but ${JSON.stringify(library)} gave: ${error.message}`);
  }
}
