import { expect, test } from "bun:test";
import { writeSync } from "node:fs";
import * as fc from "fast-check";
import {
  EV_ADD,
  EV_CLEAR,
  EV_DELETE,
  EV_DISABLE,
  EV_DISPATCH,
  EV_ENABLE,
  EV_ONESHOT,
  EVFILT_READ,
  EVFILT_USER,
  KQueue,
  NOTE_FFAND,
  NOTE_FFCOPY,
  NOTE_FFLAGSMASK,
  NOTE_FFNOP,
  NOTE_FFOR,
  NOTE_TRIGGER,
} from "../../src/index";
import { isReadable, openPipe, receive } from "../support/channels";
import { pending, thrownBy } from "../support/events";

const RUNS = { seed: 20000419, numRuns: 300 };

const flags = fc
  .tuple(
    fc.constantFrom(EV_ADD, EV_ADD, EV_ADD, 0, 0, EV_DELETE),
    fc.constantFrom(0, EV_ENABLE, EV_DISABLE),
    fc.subarray([EV_ONESHOT, EV_CLEAR, EV_DISPATCH]),
  )
  .map(([action, state, modes]) => modes.reduce((all, mode) => all | mode, action | state));

/** kqueue(2)'s rules for the flags, whatever the filter. */
class Model {
  notes = new Map();

  /** Applies a change to both. Returns the registration, if there is one afterwards. */
  apply(kq, change) {
    const { ident, flags, udata } = change;
    if (!this.notes.has(ident) && !(flags & EV_ADD)) {
      expect(thrownBy(() => kq.set(change)).code).toBe("ENOENT");
      return undefined;
    }
    kq.set(change);
    if (flags & EV_DELETE) return void this.notes.delete(ident);
    const mode = flags & (EV_ONESHOT | EV_CLEAR | EV_DISPATCH);
    const note = this.notes.get(ident) ?? { mode, enabled: true, active: false, fflags: 0, data: 0 };
    if (flags & (EV_ENABLE | EV_DISABLE)) note.enabled = (flags & EV_ENABLE) !== 0;
    this.notes.set(ident, Object.assign(note, { udata }));
    return note;
  }

  /** Takes the events from both, and compares them. */
  collect(kq, filter) {
    const expected = [];
    for (const [ident, note] of this.notes) {
      if (!note.enabled || !note.active) continue;
      expected.push({ ident, filter, flags: note.mode, fflags: note.fflags, data: note.data, udata: note.udata });
      if (note.mode & EV_CLEAR) note.active = false;
      if (note.mode & EV_DISPATCH) note.enabled = false;
      if (note.mode & EV_ONESHOT) this.notes.delete(ident);
    }
    if (expected.length > 0) expect(isReadable(kq.fd)).toBe(true);
    const byIdent = (a, b) => a.ident - b.ident;
    expect(pending(kq).sort(byIdent)).toEqual(expected.sort(byIdent));
  }
}

test("user events follow the model", () => {
  const step = fc.record({
    ident: fc.nat(1),
    flags,
    operation: fc.constantFrom(NOTE_FFNOP, NOTE_FFAND, NOTE_FFOR, NOTE_FFCOPY),
    bits: fc.nat(NOTE_FFLAGSMASK),
    trigger: fc.boolean(),
    data: fc.maxSafeInteger(),
    collect: fc.boolean(),
  });
  const property = fc.property(fc.array(step, { maxLength: 30, size: "max" }), (steps) => {
    using kq = new KQueue();
    const model = new Model();
    for (const [udata, { ident, flags, operation, bits, trigger, data, collect }] of steps.entries()) {
      const fflags = operation | bits | (trigger ? NOTE_TRIGGER : 0);
      const note = model.apply(kq, { ident, filter: EVFILT_USER, flags, fflags, data, udata });
      if (note) {
        const results = { [NOTE_FFAND]: note.fflags & bits, [NOTE_FFOR]: note.fflags | bits, [NOTE_FFCOPY]: bits };
        Object.assign(note, { fflags: results[operation] ?? note.fflags, data, active: note.active || trigger });
      }
      if (collect) model.collect(kq, EVFILT_USER);
    }
    model.collect(kq, EVFILT_USER);
  });
  fc.assert(property, RUNS);
});

test("a pipe follows the model", () => {
  const { reader, writer } = openPipe();
  let unread = 0;
  const step = fc.oneof(flags, fc.constantFrom("write", "read"), fc.constant("collect"));
  const property = fc.property(fc.array(step, { maxLength: 30, size: "max" }), (steps) => {
    using kq = new KQueue();
    const model = new Model();
    for (const [udata, step] of [...steps, "collect"].entries()) {
      if (step === "collect") {
        model.collect(kq, EVFILT_READ);
        continue;
      }
      if (step === "write") unread += writeSync(writer, "x");
      else if (step !== "read") model.apply(kq, { ident: reader, flags: step, udata });
      // FreeBSD delivers a one-shot without looking again, so its bytes have to stay.
      else if (unread > 0 && !(model.notes.get(reader)?.mode & EV_ONESHOT)) unread -= receive(reader, unread).length;
      else continue;
      Object.assign(model.notes.get(reader) ?? {}, { active: unread > 0, data: unread });
    }
  });
  fc.assert(property, RUNS);
});
