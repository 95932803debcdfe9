import { EV, VNODE } from "../abi";
import { Vnodes } from "../files/vnodes";
import { nameOf, Refusal } from "../linux";

const { DELETE, WRITE, EXTEND, ATTRIB, LINK, RENAME, REVOKE, CLOSE_WRITE } = VNODE;

/** What each kernel posts for an operation. Each element is one post, whose bits come all together or not at all. */
const POSTS = {
  append: { darwin: [WRITE, EXTEND], freebsd: [WRITE | EXTEND] },
  overwrite: { darwin: [WRITE], freebsd: [WRITE] },
  truncate: { darwin: [ATTRIB], freebsd: [ATTRIB] },
  setAttributes: { darwin: [ATTRIB], freebsd: [ATTRIB] },
  link: { darwin: [LINK], freebsd: [LINK] },
  unlink: { darwin: [DELETE | LINK], freebsd: [DELETE] },
  renameOver: { darwin: [DELETE], freebsd: [DELETE] },
  rename: { darwin: [RENAME], freebsd: [RENAME] },
  // The second of renamex_np's RENAME_SWAP, which lives on under the other name. FreeBSD has no such call.
  swapSecond: { darwin: [DELETE], freebsd: [] },
  changeEntry: { darwin: [WRITE], freebsd: [WRITE] },
  changeSubfolder: { darwin: [WRITE | LINK], freebsd: [WRITE | LINK] },
  moveEntry: { darwin: [WRITE], freebsd: [WRITE | EXTEND] },
  moveSubfolder: { darwin: [WRITE | LINK], freebsd: [WRITE | EXTEND | LINK] },
  closeWriter: { darwin: [], freebsd: [CLOSE_WRITE] },
  unmount: { darwin: [REVOKE], freebsd: [REVOKE] },
};

/** EVFILT_VNODE. */
export function vnodeFilter(knote, queue) {
  const { system } = queue;
  if (!nameOf(knote.file.fd).startsWith("/")) throw new Refusal("EINVAL");
  const happened = (operations) => {
    for (const operation of operations) {
      for (const bits of POSTS[operation][system.darwin ? "darwin" : "freebsd"]) {
        if (knote.wanted & bits) knote.fflags |= bits;
      }
      if (operation === "unmount") knote.flags |= system.darwin ? EV.EOF | EV.ONESHOT : EV.EOF;
    }
    queue.notify(knote);
  };
  const { hearAttributes, hearCloses, stop } = queue.facility(Vnodes).observe(knote.file, happened);
  return {
    toggle() {
      // A rename over a folder shows as a change of its attributes.
      if (knote.wanted & (ATTRIB | DELETE | LINK)) hearAttributes();
      if (knote.wanted & CLOSE_WRITE) hearCloses();
    },
    check: () => knote.fflags !== 0 || (knote.flags & EV.EOF) !== 0,
    detach: stop,
  };
}
