import { expect, test } from "bun:test";
import { join } from "node:path";
import * as api from "../../src/index";
import { read } from "./sources";

/** Programs are written against these. A name may be added, and never taken away. */
const RUNTIME_EXPORTS = `
  EVFILT_PROC EVFILT_READ EVFILT_SIGNAL EVFILT_TIMER EVFILT_USER EVFILT_VNODE EVFILT_WRITE EV_ADD EV_CLEAR
  EV_DELETE EV_DISABLE EV_DISPATCH EV_ENABLE EV_EOF EV_ERROR EV_ONESHOT EV_RECEIPT KQueue NOTE_ABSOLUTE
  NOTE_ABSTIME NOTE_ATTRIB NOTE_DELETE NOTE_EXEC NOTE_EXIT NOTE_EXITSTATUS NOTE_EXTEND NOTE_FFAND NOTE_FFCOPY
  NOTE_FFCTRLMASK NOTE_FFLAGSMASK NOTE_FFNOP NOTE_FFOR NOTE_FORK NOTE_LINK NOTE_LOWAT NOTE_MSECONDS
  NOTE_NSECONDS NOTE_RENAME NOTE_REVOKE NOTE_SECONDS NOTE_SIGNAL NOTE_TRIGGER NOTE_USECONDS NOTE_WRITE
  accumulator merge pathBytes proc pushTo readable signals tail timer vnode watch writable
`;

const DECLARATION = /^export (?:declare |abstract |async )*(?:const|let|function\*?|class|interface|type) (\w+)/gm;

/** Each name that src/index.ts exports, types too, with the text before its first declaration. */
function declarations() {
  const statements = read("src/index.ts").matchAll(/^export (?:type )?(?:\*|\{([^}]*)\}) from "(.*)";/gm);
  return [...statements].flatMap(([, list, from]) => {
    const text = read(join("src", `${from}.ts`));
    const declared = [...text.matchAll(DECLARATION)];
    const names = list ? list.replace(/\btype /g, "").match(/\w+/g) : declared.map((match) => match[1]);
    return names.map((name) => ({ name, before: text.slice(0, declared.find((m) => m[1] === name)?.index ?? 0) }));
  });
}

test("the runtime exports are the pinned ones", () => {
  expect(Object.keys(api).sort()).toEqual(RUNTIME_EXPORTS.match(/\w+/g).sort());
});

test("every export has JSDoc", () => {
  const all = declarations();
  expect(all.map(({ name }) => name)).toEqual(expect.arrayContaining([...Object.keys(api), "WatchEvent"]));
  const isDocumented = ({ before }) =>
    before.endsWith("*/\n") && /\/\*\*[\s*]+[^\s*/](?:(?!\*\/).)*\*\/\n$/s.test(before);
  expect(all.filter((one) => !isDocumented(one)).map(({ name }) => name)).toEqual([]);
});
