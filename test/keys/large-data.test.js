// Large parts of a key are folded, and frozen ones are remembered. Neither may change what is equal.
import fc from 'fast-check';
import { freeze, produce } from 'immer';
import { describe, expect, it } from 'vitest';
import { cacheKey, memoize } from '../../src/index.js';
import { assertWhole } from '../support/invariants.js';
import { counter, upTo } from '../support/tools.js';

const { list } = fc.letrec((tie) => ({
  list: fc.oneof(
    fc.sparseArray(fc.oneof({ maxDepth: 2 }, fc.nat(1), tie('list')), { maxLength: 6 }),
    fc
      .tuple(fc.integer({ min: 42, max: 47 }), fc.nat(1))
      .map(([length, last]) => [...Array(length).fill(0), last]),
  ),
}));

it('tells keys apart by content, and gives them back', () => {
  const property = fc.property(list, list, (a, b) => {
    const f = memoize(counter());
    expect([f(a), f(freeze(structuredClone(a), true)), f(b) === 1]).toEqual([
      1,
      1,
      fc.stringify(a) === fc.stringify(b),
    ]);
    expect([...f.cache.keys()][0]).toStrictEqual([a]);
    assertWhole(f.cache);
  });
  fc.assert(property, { numRuns: 300 });
});

describe('frozen data', () => {
  const state = (row) =>
    freeze({ rows: [row, ...upTo(100).map((id) => ({ id, tags: ['a'] }))], page: 1 }, true);

  it('is not read again, nor what a new state shares with it', () => {
    let reads = 0;
    const watched = new Proxy(Object.freeze({ id: -1 }), {
      ownKeys: (row) => (reads++, Reflect.ownKeys(row)),
    });
    const [f, first] = [memoize(counter()), state(watched)];
    const next = produce(first, (draft) => void draft.page++);
    expect([f(first), reads > 0]).toEqual([1, true]);
    reads = 0;
    expect([f(first), f(next), reads, f(state({ id: -1 }))]).toEqual([1, 2, 0, 1]);
  });

  let outside = 0;
  it.each([
    ['an object that is not frozen', () => ({ n: 0 }), (inner) => inner.n++],
    ['a large one', () => upTo(100), (inner) => inner.pop()],
    ['a date', () => Object.freeze(new Date(0)), (inner) => inner.setTime(1)],
    ['a Map', () => Object.freeze(new Map()), (inner) => inner.set(1, 1)],
    ['bytes', () => new Uint8Array(1), (inner) => inner[0]++],
    [
      'a getter',
      () =>
        Object.freeze({
          get n() {
            return outside;
          },
        }),
      () => outside++,
    ],
    ['a cacheKey', () => Object.freeze({ [cacheKey]: () => outside }), () => outside++],
  ])('is read again if it holds %s', (_, make, change) => {
    const [f, inner] = [memoize(counter()), make()];
    const frozen = Object.freeze([inner, ...upTo(100)]);
    const before = [f([inner, frozen]), f(frozen), f(frozen)];
    change(inner);
    expect([...before, f(frozen)]).toEqual([1, 2, 2, 3]);
  });
});

it.each(['seal', 'preventExtensions'])('sees an empty array grow after Object.%s', (lock) => {
  const list = Object[lock]([]);
  const state = Object.freeze([list, ...Array(100).fill(0)]);
  const f = memoize(([first]) => first.length);
  expect([f(state), f(state), (list.length = 3), f(state)]).toEqual([0, 0, 3, 3]);
});
