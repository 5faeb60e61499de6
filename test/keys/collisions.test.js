import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { memoize } from '../../src/index.js';
import { assertWhole, engineOf, longestChain } from '../support/invariants.js';
import { counter, marked, upTo } from '../support/tools.js';

const COUNT = 4096;
const bits = (n) => Array.from({ length: 12 }, (_, i) => (n >> i) & 1);
const padding = 'x'.repeat(200);

it.each([
  ...[8, 16, 18, 32, 52].map((k) => [`multiples of 2^${k}`, (n) => [n * 2 ** k]]),
  ['multiples of a Fibonacci number', (n) => [n * 121_393]],
  ['pairs of high bits', (n) => [n << 26, (n >> 6) << 26]],
  ['triples of high bits', (n) => [n << 28, (n >> 4) << 28, (n >> 8) << 28]],
  ['lists of sign bits', (n) => Array.from({ length: 12 }, (_, i) => (n >> i) << 31)],
  ...[NaN, -0, '', null].map((other) => [
    `rows of 0 and ${inspect(other)}`,
    (n) => [bits(n).map((bit) => (bit ? other : 0))],
  ]),
  ['rows of booleans and small integers', (n) => [bits(n).map((bit) => (bit ? true : -2))]],
  ['strings in a large part', (n) => [[...Array(60).fill(0), n + padding]]],
  ['fractions', (n) => [n / COUNT]],
  ['big integers with equal low bits', (n) => [BigInt(n) << 128n]],
  ['a long shared prefix', (n) => [padding + n]],
  ['a long shared suffix', (n) => [n + padding]],
  ['both, beside another argument', (n) => [1, padding + n + padding]],
  ['one odd character anywhere', (n) => [marked(COUNT, n)]],
  ['the same in strings that V8 does not hash', (n) => [n < 300 ? marked(17_000, n) : n]],
  [
    'wide characters that overlap',
    (n) => [String.fromCharCode((n & 255) << 8, n & 255, (n >> 8) << 8, n >> 8)],
  ],
  ['property names', (n) => [{ [padding + n]: 1 }]],
  ['symbols of one description', () => [{ [Symbol('s')]: 1 }]],
  ['instances', () => [1, new (class {})()]],
  ['bytes', (n) => [new Uint16Array(100).fill(n, 50, 51)]],
])('keeps chains short for %s', (_, argsFor) => {
  const f = memoize(() => ({}), { maxSize: COUNT });
  const lists = Array.from({ length: COUNT }, (_, n) => argsFor(n));
  const results = lists.map((args) => f(...args));
  expect(lists.every((args, n) => f(...args) === results[n])).toBe(true);
  expect(f.cache.info().size).toBe(COUNT);
  expect(longestChain(engineOf(f.cache))).toBeLessThan(32);
  for (const args of lists.slice(100)) f.cache.delete(...args);
  assertWhole(f.cache);
});

/** Hashes are made by multiplying by large numbers, so nearly all of them are 0 during `action`. */
function withEqualHashes(action) {
  const { imul } = Math;
  Math.imul = (a, b) => (Math.abs(b) > 2 ** 12 ? 0 : imul(a, b));
  try {
    return action();
  } finally {
    Math.imul = imul;
  }
}

const withOneChanged = (list, other) => [list, ...list.map((_, at) => list.with(at, other))];

it.each([
  [
    'primitives',
    [0, -0, 0.5, 1.5, NaN, 2 ** 40, 1n, 2n, true, null, undefined, 'a', 'b'].map((one) => [one]),
  ],
  [
    'lists of arguments',
    [1, 2, 3, 4, 8, 9].flatMap((length) => withOneChanged(upTo(length).map(String), 'other')),
  ],
  [
    'bytes',
    [1, 5, 8, 21]
      .flatMap((length) => withOneChanged(Array(length).fill(0), 0x80))
      .map((bytes) => [Uint8Array.from(bytes)]),
  ],
  ['large buffers', [0, 1, 2].map((last) => [new Uint8Array(1000).fill(last, -1)])],
  ['large parts', [0, 1, 2].map((at) => [[...upTo(100), marked(40, at)]])],
  [
    'small data',
    [
      [{ a: 1 }],
      [{ b: 1 }],
      [{ a: 1, b: 2 }],
      [{ a: 1 }, 2],
      [Object.assign(Object.create(null), { a: 1 })],
      [[1]],
      [[1, 1]],
      [[1], 1],
      [[undefined]],
      [Array(1)],
      [Object.assign([1], { a: 1 })],
      [new Map()],
      [new Set()],
    ],
  ],
])('tells apart %s whose hashes are equal', (_, lists) => {
  const [answers, left] = withEqualHashes(() => {
    const f = memoize(counter());
    const answers = upTo(3).map(() => lists.map((args) => upTo(3).map(() => f(...args))));
    lists.forEach((args, n) => n % 2 || f.cache.delete(...args));
    return [answers, lists.map((args) => f.cache.peek(...args))];
  });
  expect(answers).toEqual(Array(3).fill(lists.map((_, n) => Array(3).fill(n + 1))));
  expect(left).toEqual(lists.map((_, n) => (n % 2 ? n + 1 : undefined)));
});
