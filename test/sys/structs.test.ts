import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { epollLayout } from "../../src/sys/linux/epoll";
import { Block, packKevent, packTimespec, unpackKevent } from "../../src/sys/structs";

const RUNS = { seed: 32, numRuns: 1000 };

test("struct kevent has each field at its C offset, touches nothing else, and reads back", () => {
  const events = fc.record({
    ident: fc.maxSafeNat(),
    filter: fc.integer({ min: -(2 ** 15), max: 2 ** 15 - 1 }),
    flags: fc.nat(2 ** 16 - 1),
    fflags: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
    data: fc.maxSafeInteger(),
    token: fc.maxSafeNat(),
  });
  const property = fc.property(events, (event) => {
    const expected = Buffer.alloc(128, 0xaa);
    expected.writeBigUInt64LE(BigInt(event.ident), 64);
    expected.writeInt16LE(event.filter, 72);
    expected.writeUInt16LE(event.flags, 74);
    expected.writeUInt32LE(event.fflags, 76);
    expected.writeBigInt64LE(BigInt(event.data), 80);
    expected.writeBigUInt64LE(BigInt(event.token), 88);
    const { bytes, view } = new Block(128);
    bytes.fill(0xaa);
    packKevent(view, 64, event);
    expect(Buffer.from(bytes)).toEqual(expected);
    expect(unpackKevent(view, 64)).toEqual({ ...event });
  });
  fc.assert(property, RUNS);
});

function timespec(count, perSecond) {
  const { view } = new Block(16);
  packTimespec(view, 0, count, perSecond);
  return [view.getBigInt64(0, true), view.getBigInt64(8, true)];
}

test("a whole count of any unit is an exact timespec", () => {
  const property = fc.property(fc.maxSafeNat(), fc.constantFrom(1, 1e3, 1e6, 1e9), (count, perSecond) => {
    const nanoseconds = BigInt(count) * BigInt(1e9 / perSecond);
    expect(timespec(count, perSecond)).toEqual([nanoseconds / 10n ** 9n, nanoseconds % 10n ** 9n]);
  });
  fc.assert(property, RUNS);
});

test("a fraction rounds up, and never gives a whole second of nanoseconds", () => {
  const property = fc.property(fc.double({ min: 0, max: 1e6, noNaN: true }), (ms) => {
    const [seconds, nanoseconds] = timespec(ms, 1000).map(Number);
    expect(nanoseconds).toBeWithin(0, 1e9);
    expect(seconds * 1e9 + nanoseconds - ms * 1e6).toBeWithin(-0.2, 1.2);
  });
  fc.assert(property, RUNS);
  expect(timespec(1e-9, 1000)).toEqual([0n, 1n]);
  expect(timespec(1999.9999999, 1000)).toEqual([2n, 0n]);
});

test("struct epoll_event is packed on x64 and padded on arm64", () => {
  expect([epollLayout(true), epollLayout(false)]).toEqual([
    { size: 12, data: 4 },
    { size: 16, data: 8 },
  ]);
});
