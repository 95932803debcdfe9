import { host } from "../host";
import { linuxFiles } from "../linux/files";
import { portableFiles } from "./portable-files";
import type { Files } from "./stat";

let picked: Files | undefined;

/** The fastest way to look at the disk that this system has. */
export function files(): Files {
  picked ??= (host().hasStatx ? linuxFiles() : undefined) ?? portableFiles;
  return picked;
}

/** A seam for tests, which run what macOS and FreeBSD use on Linux too. */
export function useFiles(implementation: Files): void {
  picked = implementation;
}
