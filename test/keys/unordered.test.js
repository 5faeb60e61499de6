import fc from 'fast-check';
import { expect, it } from 'vitest';
import { cacheKey, memoize } from '../../src/index.js';
import { counter, upTo } from '../support/tools.js';

// equality: 'unordered' must put members of every type in one order.

const keyedClass = () =>
  class {
    constructor(key) {
      this[cacheKey] = () => key;
    }
  };
const [A, B] = [keyedClass(), keyedClass()];
const unique = [Symbol('a'), Symbol('a'), () => {}, () => {}, new (class {})(), new (class {})()];

/** Values that all differ, made afresh for each use. */
const values = () => [
  ...[undefined, null, true, false, 0, -0, NaN, 1, 2, 0.5, 0.25, 1n, 2n, '', 'a', 'b', 'ab', 'ba'],
  ...[Symbol.for('a'), Symbol.for('b'), ...unique],
  ...[
    {},
    { a: 1 },
    { b: 1 },
    { a: 2 },
    Object.create(null),
    [],
    [1],
    [2],
    new Set(),
    new Map(),
    new Date(0),
  ],
  ...[[1], [2], [1, 0], [1, 2, 3, 4], [1, 2, 3, 5], [1, 2, 3, 4, 5], [1, 2, 3, 4, 6]].map(
    (bytes) => new Uint8Array(bytes),
  ),
  ...[new A(1), new A(2), new B(1), new B(2)],
];

it('takes a Set of any values for the same key in any order', () => {
  const f = memoize(counter(), { equality: 'unordered' });
  const places = upTo(values().length);
  const orders = fc.shuffledSubarray(places, { minLength: places.length });
  const property = fc.property(orders, (order) => {
    const all = values();
    // Each is in a list, since a Set takes -0 as 0.
    expect(f(new Set(order.map((at) => [all[at]])))).toBe(1);
  });
  fc.assert(property);
});

it('still goes by the order of search parameters, and by a property named callee', () => {
  const f = memoize(counter(), { equality: 'unordered' });
  const keys = [
    new URLSearchParams('a=1&a=2'),
    new URLSearchParams('a=2&a=1'),
    { callee: 1 },
    { callee: 2 },
  ];
  expect(keys.map((key) => f(key))).toEqual([1, 2, 3, 4]);
});
