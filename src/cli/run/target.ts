import { dirname } from "node:path";
import { fs } from "../../sys/fs";
import type { Target } from "./changes";
import { stateOf } from "./file-state";
import type { GitRules } from "./git-rules";
import type { Settings } from "./options";
import { nameOf, pathFrom } from "./paths";

const NEVER_WATCHED = /^(\.git|\.hg|\.svn|\.jj|node_modules|bun-kqueue-run-\w{6})$/;
/** vim's and nano's, Emacs's, JetBrains', Kate's, GNOME's, a browser's and Finder's. */
const EDITORS_FILE =
  /^\..*\.sw[a-x]$|\.sw[opx]$|^4913$|~$|^#.*#$|^\.#|___jb_\w+___$|\.kate-swp$|^\.goutputstream-|\.crswap$|^\.DS_Store$/s;
const OUTPUTS = [1, 2].map((fd) => fs.fstatSync(fd));

/** What `run` watches of one path. The path itself counts, whatever the rules say of it. */
export function targetFor(root: string, { watch }: Settings, endings: readonly string[], git?: GitRules): Target {
  let gitIgnores = (_below: string): boolean => false;
  const isLeftOut = (below: string, kind: string): boolean => {
    const name = nameOf(below);
    // git is shown its own files, since a new one changes the rules.
    if (name.startsWith(".git") && gitIgnores(below)) return true;
    if (NEVER_WATCHED.test(name)) return true;
    const isUnwanted = EDITORS_FILE.test(name) || (endings.length > 0 && !endings.some((end) => name.endsWith(end)));
    return (kind !== "directory" && isUnwanted) || gitIgnores(below);
  };
  return {
    paths: [root],
    options() {
      const isFolder = stateOf(root, true)?.isFolder;
      const real = isFolder ? fs.realpathSync(dirname(`${root}/.git`)) : root;
      const asksGit = git && isFolder !== false && !git.ignoresAllIn(real);
      gitIgnores = asksGit ? (below) => git.ignores(`${real}/${below}`) : () => false;
      // Last, so that no `!` glob takes back what it leaves out.
      return { ...watch, recursive: true, ignore: [...watch.ignore, isLeftOut] };
    },
    isIgnoredNow: (path) => path !== root && (gitIgnores(pathFrom(root, path)) || isOwnOutput(path)),
  };
}

/** As with `>build.log` or `nohup`, where each run would set off the next. */
function isOwnOutput(path: string): boolean {
  const identity = stateOf(path)?.identity;
  return OUTPUTS.some(({ dev, ino }) => identity === `${dev},${ino}`);
}
