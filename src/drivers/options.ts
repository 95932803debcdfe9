import { abortSignal, boolean, type Check, callback, oneOf, period } from "../args/checks";
import type { SourceOptions } from "../loop/source";
import type { Notice } from "./notice";

/** The options that `watch` and `tail` share. */
export interface FollowOptions extends SourceOptions {
  /** Wait for a path that is absent at the call, instead of throwing `ENOENT`. Default false. */
  allowMissing?: boolean | undefined;
  /** Default `auto`: kqueue on macOS and FreeBSD, inotify on Linux, and poll on network and FUSE mounts. */
  backend?: "auto" | "kqueue" | "inotify" | "poll" | undefined;
  /** Milliseconds between two rounds of whatever is polled. Default 250, stretched for what exceeds a kernel limit. */
  pollInterval?: number | undefined;
  /** Takes the notices. Without it, those that mean worse service or possible loss become process warnings. */
  onNotice?: ((notice: Notice) => void) | undefined;
}

export const FOLLOW_OPTIONS: Readonly<Record<keyof FollowOptions, Check>> = {
  allowMissing: boolean,
  backend: oneOf(["auto", "kqueue", "inotify", "poll"]),
  pollInterval: period,
  onNotice: callback,
  signal: abortSignal,
};
