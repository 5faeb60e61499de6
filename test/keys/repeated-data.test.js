// Data that keeps coming back may be compared by a faster path. What is equal must stay the same.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { cacheKey, memoize } from '../../src/index.js';
import { counter, fakeClock, upTo } from '../support/tools.js';

/** A function that has had several hits on `make()`. */
function warm(make, options) {
  const f = memoize(counter(), options);
  upTo(5).forEach(() => f(make()));
  return f;
}

const data = () => ({
  start: [1, 2, 3, 4, 5],
  list: [0, 1.5, 'a', null],
  record: { a: 1, b: undefined },
  bare: Object.create(null),
  bytes: new Uint8Array([1, 2]),
  long: upTo(60),
  same: isNaN,
});

const hide = (object, name) => Object.defineProperty(object, name, { value: 1 });

it.each([
  ['-0', (value) => (value.list[0] = -0)],
  ['a number as text', (value) => (value.list[1] = '1.5')],
  ['a hole', (value) => delete value.list[3]],
  ['one more item', (value) => value.list.push(undefined)],
  ['a property of an array', (value) => (value.list.extra = 1)],
  ['raw', (value) => hide(value.list, 'raw')],
  ['a symbol on an array', (value) => (value.list[Symbol('s')] = 1)],
  [
    'a subclass of Array',
    (value) => Object.setPrototypeOf(value.list, class extends Array {}.prototype),
  ],
  ['an object like an array', (value) => (value.list = { ...value.list, length: 4 })],
  ['a missing property', (value) => delete value.record.b],
  ['one more property', (value) => (value.record.c = 1)],
  ['another order', (value) => (value.record = { b: undefined, a: 1 })],
  ['another name', (value) => (value.record = { a: 1, c: undefined })],
  ['a hidden property', (value) => hide(value.record, 'c')],
  ['a symbol', (value) => hide(value.record, Symbol('s'))],
  ['an instance', (value) => Object.setPrototypeOf(value.record, class {}.prototype)],
  ['a prototype', (value) => (value.bare = {})],
  ['a primitive', (value) => (value.bare = null)],
  ['other bytes', (value) => value.bytes[1]++],
  ['another type of bytes', (value) => (value.bytes = new Int8Array([1, 2]))],
  ['a cacheKey on bytes', (value) => (value.bytes[cacheKey] = () => 1)],
  ['the end of a large part', (value) => value.long[59]++],
  ['another function', (value) => (value.same = isFinite)],
])('is not misled by %s', (_, change) => {
  const [f, value] = [warm(data), data()];
  change(value);
  expect([f(value), f(data(), undefined), f(data())]).toEqual([2, 3, 1]);
});

it('does not answer with an entry that has expired, gone bad or been evicted', () => {
  const clock = fakeClock();
  const timed = warm(data, { ttl: 10, clock });
  clock.advance(10);
  const evicted = warm(data, { maxSize: 1 });
  upTo(2).forEach((n) => evicted(n));
  const [held, first] = [memoize(({ list }) => list), data()];
  [first, data(), data(), data()].forEach((value) => held(value));
  first.list.pop();
  expect([timed(data()), evicted(data()), held(data()).length]).toEqual([2, 4, 4]);
});

it('looks again if a getter has changed the cache', () => {
  const f = warm(data);
  const value = Object.defineProperty(data(), 'same', {
    get: () => (f.cache.delete(data()), f.cache.set([0], 'other'), isNaN),
  });
  expect(f(value)).toBe(2);
});

it('agrees with a cache that has clone, and so no fast paths', () => {
  const values = fc.array(
    fc.anything({
      withSparseArray: true,
      withTypedArray: true,
      withNullPrototype: true,
      withDate: true,
      maxDepth: 2,
      maxKeys: 3,
    }),
    { minLength: 2, maxLength: 5 },
  );
  const property = fc.property(values, fc.array(fc.nat(), { minLength: 40 }), (values, picks) => {
    const [f, plain] = [{}, { clone: (value) => value }].map((options) =>
      memoize(counter(), { maxSize: 3, ...options }),
    );
    for (const pick of picks) {
      const value = [0, 0, 0, 0, values[pick % values.length]];
      expect(f(value)).toBe(plain(value));
    }
  });
  fc.assert(property);
});

it('refuses cyclic data after hits on other data', () => {
  const [f, cyclic] = [warm(data), []];
  cyclic.push(cyclic);
  expect(() => f(cyclic)).toThrow(expect.objectContaining({ code: 'UNKEYABLE' }));
});
