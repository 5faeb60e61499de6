// What a cache does to keep its structures small and in order.
import { describe, expect, it, vi } from 'vitest';
import { ExpiryQueue } from '../../src/cache/expiry-queue.js';
import { InsertionOrder } from '../../src/cache/insertion-order.js';
import { Pruner } from '../../src/cache/pruner.js';
import { isKnownGood } from '../../src/cache/slots.js';
import { Clock } from '../../src/cache/time.js';
import { adaptive, CacheMap, fifo, lfu, memoize } from '../../src/index.js';
import { assertWhole, engineOf } from '../support/invariants.js';
import { fakeClock, manual, upTo } from '../support/tools.js';

describe('a CacheMap', () => {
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
    expect(map[Symbol.for('memokit.counts')]().hits).toBe(1);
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

  it('keeps deadlines and weights as it grows, and through a repair', () => {
    const clock = fakeClock();
    const map = new CacheMap({ clock, maxWeight: 1000, weigh: () => 2 });
    upTo(9).forEach((n) => map.set(n, n, n % 2 ? { ttl: n } : undefined));
    map.set(1, 1, { ttl: 100 });
    engineOf(map).ready = false;
    assertWhole(map);
    clock.advance(5);
    expect([map.prune(), map.info().weight, [...map.keys()]]).toEqual([
      2,
      14,
      [0, 1, 2, 4, 6, 7, 8],
    ]);
  });

  it('has no column that its options do not need, and draws no random number', () => {
    const map = new CacheMap();
    const random = vi.spyOn(Math, 'random');
    upTo(9).forEach((n) => map.set(n, n));
    const engine = engineOf(map);
    expect(
      [engine.deadlines, engine.finalDeadlines, engine.weights].map(({ length }) => length),
    ).toEqual([0, 0, 0]);
    engine.recover();
    expect([engine.expiry, random.mock.calls]).toEqual([undefined, []]);
  });

  it('is not repaired when it is whole', () => {
    const f = memoize((n) => n);
    const recover = vi.spyOn(engineOf(f.cache), 'recover');
    [1, 2, 1].forEach((n) => f(n));
    expect([[...f.cache.keys()], recover.mock.calls]).toEqual([[[2], [1]], []]);
  });
});

describe('a cache shrinks', () => {
  function filled(count, options) {
    const fn = vi.fn((n) => n);
    const f = memoize(fn, { maxSize: Infinity, ...options });
    upTo(count).forEach((n) => f(n));
    const keepOnly = (left) => upTo(count - left).forEach((n) => f.cache.delete(n));
    return { f, fn, keepOnly, capacity: () => engineOf(f.cache).index.capacity };
  }

  it('from over 1,024 slots, once under an eighth are in use', () => {
    const [small, large] = [filled(1022, { maxSize: 1022 }), filled(2046, { maxSize: 2046 })];
    small.keepOnly(1);
    const capacities = [256, 255].map((left) => (large.keepOnly(left), large.capacity()));
    expect([small.capacity(), capacities]).toEqual([1024, [2048, 512]]);
  });

  it.each([[fifo], [lfu], [adaptive]])(
    'with its entries, deadlines and policy intact (%#)',
    (policy) => {
      const clock = fakeClock();
      const { f, keepOnly, capacity } = filled(1100, { policy, clock, ttl: 10 });
      f(1099);
      keepOnly(100);
      expect([capacity() < 1024, f.cache.has(1000), engineOf(f.cache).policy.victim() > 0]).toEqual(
        [true, true, true],
      );
      assertWhole(f.cache);
      clock.advance(10);
      expect(f.cache.prune()).toBe(100);
    },
  );

  it('with its runs in flight, but not during a synchronous one', async () => {
    const { f, fn, keepOnly, capacity } = filled(1100);
    const slow = manual();
    fn.mockImplementationOnce(slow).mockImplementationOnce(() => (keepOnly(0), capacity()));
    const pending = f('slow');
    expect([f('during') > 1024, f.cache.delete('during'), capacity() < 9]).toEqual([
      true,
      true,
      true,
    ]);
    expect(f('slow')).toBe(pending);
    slow.runs[0].resolve('done');
    expect([await pending, f.cache.peek('slow')]).toEqual(['done', 'done']);
  });
});

it('lists deadlines that come in order, and keeps a heap only of the others', () => {
  const queue = new ExpiryQueue(9);
  const heapAfter = (slot, time) => (queue.add(slot, time), queue.heap.length - 1);
  expect(
    [
      [1, 5],
      [2, 5],
      [3, 6],
      [4, 4],
    ].map((pair) => heapAfter(...pair)),
  ).toEqual([0, 0, 0, 1]);
  [1, 2, 3].forEach((slot) => queue.remove(slot));
  expect([queue.first(), heapAfter(1, 1), queue.first()]).toEqual([4, 1, 1]);
});

describe('an insertion order', () => {
  function ordered(count) {
    const order = new InsertionOrder(Infinity);
    upTo(count).forEach((n) => order.add(n + 1));
    return order;
  }
  const listOf = (order) => {
    const [next, slots] = [order.walker(), []];
    for (let slot; (slot = next());) slots.push(slot);
    return slots;
  };

  it('drops the gaps at its start at once, and closes others when they are most of it', () => {
    const order = ordered(40);
    order.remove(1);
    expect([order.start, order.count]).toEqual([1, 39]);
    const spans = upTo(34).map((n) => (order.remove(n + 3), order.end - order.start));
    expect([spans.slice(-2), listOf(order)]).toEqual([
      [39, 5],
      [2, 37, 38, 39, 40],
    ]);
    expect(order.slots).toHaveLength(10);
  });

  it('uses its arrays again while its size stays the same', () => {
    const order = ordered(8);
    const turn = (n) => (order.remove((n % 8) + 1), order.add((n % 8) + 1));
    upTo(16).forEach(turn);
    const { slots } = order;
    upTo(16).forEach(turn);
    expect([order.slots === slots, listOf(order)]).toEqual([true, [1, 2, 3, 4, 5, 6, 7, 8]]);
  });

  it('keeps the place of every slot as it grows', () => {
    const order = ordered(17);
    [16, 8, 4].forEach((slot) => order.remove(slot));
    expect(listOf(order)).toEqual(
      upTo(18)
        .slice(1)
        .filter((slot) => ![4, 8, 16].includes(slot)),
    );
  });
});

it('sets one timer for equal deadlines, none for no deadline, and reports a sweep that fails', () => {
  vi.useFakeTimers();
  const [report, timers] = [vi.fn(), vi.spyOn(globalThis, 'setTimeout')];
  const pruner = new Pruner(new Clock(Date.now, ''), report);
  const cache = { prune: vi.fn(), nextRemoval: () => Infinity };
  pruner.expect(cache, Infinity, 0);
  expect(pruner.caches.isEmpty).toBe(true);
  for (const time of [5, 5]) pruner.expect(cache, time, 0);
  vi.advanceTimersByTime(5);
  expect([timers.mock.calls.length, pruner.caches.isEmpty]).toEqual([1, true]);
  cache.prune.mockImplementation(() => JSON.parse(''));
  pruner.expect(cache, 5, 0);
  pruner.sweep();
  expect(report.mock.calls).toEqual([[expect.any(SyntaxError), 'autoPrune failed']]);
});

it('skips the check of a value only if it has a trace that is known to be valid, and no test of its own', () => {
  const [known, unknown] = [true, false].map((answer) => ({ isKnownValid: () => answer }));
  const boxes = [{ trace: known }, { trace: unknown }, { trace: known, isValid: () => true }, {}];
  expect(boxes.map(isKnownGood)).toEqual([true, false, false, false]);
});
