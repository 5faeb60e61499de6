import { describe, expect, it } from 'vitest';
import { synthetic } from '../../bench/hits/workloads.js';
import { adaptive, lru, memoize } from '../../src/index.js';
import { LastUses, Sketch, TIME_MASK } from '../../src/policies/adaptive/history.js';

/** The least lead over lru, in points. Where lru is about the best there is, it must stay close. */
const LEADS = {
  popularity: 10,
  'popularity with scans': 7,
  'a loop that does not fit': 70,
  'recency, then a loop': 45,
};

function ratio(keys, options) {
  const f = memoize(() => {}, options);
  for (const key of keys) f(key);
  return (100 * f.cache.info().hits) / keys.length;
}

describe.each(synthetic())('on $name', ({ name, keys }) => {
  it.each([
    ['integers', (key) => key, { maxSize: 1000 }],
    ['strings under a weight bound', (key) => `key ${key}`, { maxWeight: 3000, weigh: () => 3 }],
  ])('keeps its lead over lru with %s', (_, shape, bound) => {
    const shaped = keys.map(shape);
    const lead =
      ratio(shaped, { ...bound, policy: adaptive }) - ratio(shaped, { ...bound, policy: lru });
    expect(lead).toBeGreaterThan(LEADS[name] ?? -1);
  });
});

it.each([(n) => ({ n }), () => new (class {})()])(
  'resists a loop over data and over instances (%#)',
  (make) => {
    const loop = Array.from({ length: 150 }, (_, n) => make(n));
    expect(ratio(Array(100).fill(loop).flat(), { maxSize: 100, policy: adaptive })).toBeGreaterThan(
      55,
    );
  },
);

it('never estimates a count too low, and halves them all', () => {
  const sketch = new Sketch(2000);
  const counts = Array.from({ length: 100 }, (_, i) => [Math.imul(i + 1, 0x2545f491), i % 16]);
  for (const [hash, uses] of counts) sketch.raise(hash, uses);
  expect(counts.map(([hash]) => sketch.estimate(hash))).toEqual(counts.map(([, uses]) => uses));
  sketch.halve();
  expect(counts.map(([hash]) => sketch.estimate(hash))).toEqual(
    counts.map(([, uses]) => uses >> 1),
  );
});

it.each([100, 1_000_000])(
  'measures a gap across the wrap of the clock, in a cache of %i',
  (size) => {
    const lastUses = new LastUses(size);
    lastUses.add(123, TIME_MASK - 63);
    expect([lastUses.gapBefore(64, 123), lastUses.gapBefore(64, 456)]).toEqual([128, TIME_MASK]);
  },
);
