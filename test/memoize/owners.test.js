import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { memoize } from '../../src/index.js';
import { counter, fakeClock, manual, settle } from '../support/tools.js';

// An owner's cache is kept in a compact form while it is small. That must not show.

const KEYS = [[], [0], [-0], [undefined], ['a'], [1, 2], [1, 3], [{ a: 1 }], [[1]], [2], [3]];

it.each([
  ['no option', {}],
  ['a ttl', { ttl: (value) => (value % 3 ? 5 + value / 1e3 : Infinity) }],
  ['weights', { maxWeight: 12, weigh: (value) => value % 4 }],
  ['clone', { clone: (value) => value }],
])("gives an owner's cache, with %s, all the behaviour of a plain one", (_, options) => {
  const steps = fc.array(
    fc.tuple(fc.constantFrom('call', 'call', 'call', 'delete', 'wait'), fc.nat(KEYS.length - 1)),
    { size: 'medium' },
  );
  const property = fc.property(fc.constantFrom(1, 3, 8, 9), steps, (maxSize, steps) => {
    const [owner, clock] = [{}, fakeClock()];
    const plain = memoize(counter(), { ...options, maxSize, clock });
    const scoped = memoize(counter(), { ...options, maxSize, clock, scope: () => owner });
    const cache = scoped.cache.of(owner);
    for (const [action, at] of steps) {
      const args = KEYS[at];
      if (action === 'wait') clock.advance(at);
      else if (action === 'delete') expect(cache.delete(...args)).toBe(plain.cache.delete(...args));
      else expect(scoped(...args)).toBe(plain(...args));
      expect([cache.info(), [...cache.entries()]]).toEqual([
        plain.cache.info(),
        [...plain.cache.entries()],
      ]);
    }
  });
  fc.assert(property, { numRuns: 60 });
});

it("takes an owner's entry for expired at the very end of its ttl", () => {
  const [owner, clock] = [{}, fakeClock()];
  const f = memoize(counter(), { scope: () => owner, ttl: 10, clock });
  expect([f(), (clock.advance(9), f()), (clock.advance(1), f())]).toEqual([1, 1, 2]);
});

it("stores each level of a recursion in the owner's cache", () => {
  const owner = {};
  const f = memoize((n) => (n ? f(n - 1) + 1 : 0), { scope: () => owner });
  expect([f(3), f.cache.of(owner).info()]).toMatchObject([3, { size: 4, misses: 4 }]);
});

it('answers with promises, and heeds a signal, while runs are in flight and after', async () => {
  const [owner, fn] = [{}, manual()];
  const f = memoize(fn, { scope: () => owner, abortable: true });
  const calls = [f(1), f(2)];
  fn.runs[0].resolve('one');
  await settle();
  calls.push(f(1));
  fn.runs[1].resolve('two');
  await settle();
  calls.push(f(1), f(2, new AbortController().signal));
  expect(calls.every((call) => call instanceof Promise)).toBe(true);
  expect(await Promise.all(calls)).toEqual(['one', 'two', 'one', 'one', 'two']);
  await expect(f(1, AbortSignal.abort('left'))).rejects.toBe('left');
});

describe("an owner's cache", () => {
  const owner = {};
  const scoped = (fn, options) => memoize(fn, { scope: () => owner, ...options });

  it('keeps its weights and statistics between calls', () => {
    const [weighed, plain] = [{ maxWeight: 9, weigh: (n) => n }, { maxSize: 1 }].map((options) =>
      scoped((n) => n, options),
    );
    [2, 3].forEach((n) => (weighed(n), plain(n)));
    expect([weighed, plain].map((f) => f.cache.of(owner).info())).toMatchObject([
      { weight: 5 },
      { weight: 0, misses: 2, evictions: 1 },
    ]);
    plain.cache.of(owner).clear();
    plain.cache.of(owner).set([1], 1);
    plain(2);
    expect(plain.cache.of(owner).info()).toMatchObject({ misses: 1, evictions: 1 });
  });

  it('reads no clock without a ttl', () => {
    const clock = vi.fn(fakeClock());
    const f = scoped((n) => n, { clock });
    expect([[1, 2, 1].map((n) => f(n)), clock.mock.calls]).toEqual([[1, 2, 1], []]);
  });

  it('does not answer with a value that its own check has removed', () => {
    let onRead;
    const argument = () => ({
      get n() {
        return (onRead?.(), 1);
      },
    });
    const f = scoped((one) => [one]);
    const first = f(argument());
    onRead = () => ((onRead = undefined), f.cache.of(owner).clear());
    expect(f({ n: 1 })).not.toBe(first);
  });
});
