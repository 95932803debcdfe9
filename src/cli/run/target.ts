import { files, targetOf } from "../../sys/disk/files";
import { type Kind, sameFile } from "../../sys/disk/stat";
import { childPath, splitPath } from "../../sys/fs";
import type { Target } from "./changes";
import { stateOf } from "./file-state";
import type { GitRules } from "./git-rules";
import type { Settings } from "./options";

const NEVER_WATCHED = /^(\.git|\.hg|\.svn|\.jj|node_modules|__pycache__|bun-kqueue-run-\w{6})$/;
/** vim's and nano's, Emacs's, JetBrains', Kate's, GNOME's, a browser's and Finder's. */
const EDITORS_FILE =
  /^\..*\.sw[a-x]$|\.sw[opx]$|^4913$|~$|^#.*#$|^\.#|___jb_\w+___$|\.kate-swp$|^\.goutputstream-|\.crswap$|^\.DS_Store$/s;

/** What `run` watches of one path. The path itself counts, whatever the rules say of it. */
export function targetFor(root: string, { watch }: Settings, endings: readonly string[], git?: GitRules): Target {
  let rules: GitRules | undefined;
  const isLeftOut = (below: string, kind: Kind): boolean => {
    const path = childPath(root, below);
    const [, name] = splitPath(path);
    // git is shown its own files, since a new one changes the rules.
    if (name.startsWith(".git") && rules?.ignores(path)) return true;
    // A socket or a FIFO is made by a server, and holds nothing.
    if (NEVER_WATCHED.test(name) || kind === "other") return true;
    const isFolder = (kind === "symlink" ? stateOf(path)?.kind : kind) === "directory";
    const isUnwanted = EDITORS_FILE.test(name) || (endings.length > 0 && !endings.some((end) => name.endsWith(end)));
    return (!isFolder && isUnwanted) || (rules?.ignores(path) ?? false);
  };
  return {
    paths: [root],
    options() {
      rules = stateOf(root)?.kind === "file" || git?.ignoresAllIn(root) ? undefined : git;
      // Last, so that no `!` glob takes back what it leaves out.
      return { ...watch, recursive: true, followSymlinks: true, ignore: [...watch.ignore, isLeftOut] };
    },
    isIgnoredNow: (path) => path !== root && (rules?.ignores(path) || isOwnOutput(path)),
  };
}

/** As with `>build.log` or `nohup`, where each run would set off the next. */
function isOwnOutput(path: string): boolean {
  const file = targetOf(path);
  return file !== undefined && [1, 2].some((fd) => sameFile(file, files().fstat(fd)));
}
