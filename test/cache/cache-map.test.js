import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { CacheMap } from '../../src/index.js';
import { assertWhole } from '../support/invariants.js';
import { fakeClock, upTo } from '../support/tools.js';

it('behaves as a Map, also while iterators are open', () => {
  const key = fc.constantFrom(
    0,
    -0,
    1,
    NaN,
    '1',
    1n,
    2 ** 31,
    'text',
    null,
    undefined,
    {},
    {},
    Symbol(),
  );
  const action = fc.constantFrom(
    ...'set set set delete delete get has next next next open clear'.split(' '),
  );
  const steps = fc.array(fc.tuple(action, key), { maxLength: 150, size: 'max' });
  const trace = (map, steps) => {
    let iterator = map.entries();
    return steps.map(([action, key], value) => {
      if (action === 'open') iterator = map.entries();
      else if (action === 'next') return iterator.next();
      else {
        const result = map[action](key, value);
        return [result === map || result, map.size, [...map.keys()], [...map.values()]];
      }
    });
  };
  const property = fc.property(steps, (steps) => {
    expect(trace(new CacheMap({ maxSize: Infinity }), steps)).toEqual(trace(new Map(), steps));
  });
  fc.assert(property, { numRuns: 500 });
});

it('calls forEach as a Map does', () => {
  const map = new CacheMap().set('a', 1);
  const visit = vi.fn();
  expect(() => map.forEach()).toThrow(/must be a function/);
  map.forEach(visit, 'self');
  expect([visit.mock.calls, visit.mock.contexts]).toEqual([[[1, 'a', map]], ['self']]);
});

it('shows its entries in the console', () => {
  expect(inspect(new CacheMap().set('a', 1))).toBe("Map(1) { 'a' => 1 }");
});

it('takes a ttl for one entry', () => {
  const clock = fakeClock();
  const map = new CacheMap({ ttl: 10, clock });
  map.set('usual', 1).set('long', 2, { ttl: '1s' }).set('always', 3, { ttl: Infinity });
  clock.advance(10);
  expect([map.get('usual'), map.get('long')]).toEqual([undefined, 2]);
  clock.advance(1000);
  expect([...map.keys()]).toEqual(['always']);
});

it('keeps the old value when set is given a wrong option', () => {
  const map = new CacheMap().set(1, 'old');
  expect(() => map.set(1, 'new', { ttl: '300' })).toThrow(/ttl must be/);
  expect(() => map.set(1, 'new', { maxAge: 1 })).toThrow(/Did you mean ttl/);
  expect(map.get(1)).toBe('old');
});

it('inserts only what is missing, undefined being a value', () => {
  const map = new CacheMap().set(1, undefined);
  expect([map.getOrInsert(1, 'x'), map.getOrInsertComputed(2, (key) => key * 2)]).toEqual([
    undefined,
    4,
  ]);
  expect(() => map.getOrInsertComputed(1, 'x')).toThrow(/compute must be a function/);
});

it('holds promises as plain values', () => {
  const promise = Promise.resolve();
  expect(new CacheMap().set(1, promise).get(1)).toBe(promise);
});

it('gives callbacks the value and the key', () => {
  const [weigh, onEvict] = [vi.fn(() => 1), vi.fn()];
  const key = {};
  new CacheMap({ maxWeight: 1, weigh, onEvict }).set(key, 'a').set(2, 'b');
  expect(weigh.mock.calls[0]).toEqual(['a', key]);
  expect(onEvict.mock.calls).toEqual([['a', 'size', key]]);
  expect(onEvict.mock.calls[0][2]).toBe(key);
});

it("refuses a Map's entries in place of options", () => {
  expect(() => new CacheMap([[1, 2]])).toThrow(/options must be a plain object.*got an array/);
});

it('inserts a value only where there is none', () => {
  const map = new CacheMap();
  expect([map.getOrInsert('a', 1), map.getOrInsert('a', 2)]).toEqual([1, 1]);
});

it('shows itself as a Map does', () => {
  const map = new CacheMap().set('a', 1);
  expect([String(map), inspect(map)]).toEqual(['[object CacheMap]', "Map(1) { 'a' => 1 }"]);
});

it('takes an expired value for none, and tells onEvict when it is asked for', () => {
  const [clock, onEvict] = [fakeClock(), vi.fn()];
  const map = new CacheMap({ ttl: 10, clock, onEvict }).set('a', 1);
  clock.advance(10);
  expect([map.peek('a'), map.get('a'), onEvict.mock.calls]).toEqual([
    undefined,
    undefined,
    [[1, 'expired', 'a']],
  ]);
});

it('takes -0 as 0, and counts misses and expirations', () => {
  const [clock, reasons] = [fakeClock(), []];
  const map = new CacheMap({ clock, ttl: 10, onEvict: (_, reason) => reasons.push(reason) });
  map.set(-0, 'zero').set(1, 'one').delete(1);
  expect([...map.keys(), map.get(0), map.inspect(0), map.inspect(1)]).toEqual([
    0,
    'zero',
    { value: 'zero', expiresAt: 1010, stale: false },
    undefined,
  ]);
  clock.advance(10);
  expect([map.get(0), map.info(), reasons]).toMatchObject([
    undefined,
    { misses: 1, expirations: 1 },
    ['deleted', 'expired'],
  ]);
});

it('gives expiry times by its clock after that has stepped back', () => {
  const clock = fakeClock();
  const map = new CacheMap({ clock, ttl: 10 }).set('a', 1);
  clock.advance(-100);
  expect(map.inspect('a').expiresAt).toBe(910);
});

it('takes a new value for a use, and fills its weight bound exactly', () => {
  const map = new CacheMap({ maxWeight: 3, weigh: (weight) => weight });
  map.set('a', 1).set('b', 1).set('a', 1).set('c', 1).set('d', 1);
  expect([...map.keys()]).toEqual(['a', 'c', 'd']);
});

it('keeps deadlines and weights as it grows', () => {
  const clock = fakeClock();
  const map = new CacheMap({ clock, maxWeight: 1000, weigh: () => 2 });
  upTo(9).forEach((n) => map.set(n, n, n % 2 ? { ttl: n } : undefined));
  map.set(1, 1, { ttl: 100 });
  assertWhole(map);
  clock.advance(5);
  expect([map.prune(), map.info().weight, [...map.keys()]]).toEqual([2, 14, [0, 1, 2, 4, 6, 7, 8]]);
});
