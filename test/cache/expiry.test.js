import { describe, expect, it, vi } from 'vitest';
import { CacheMap, memoize } from '../../src/index.js';
import { counter, fakeClock, manual } from '../support/tools.js';

it('caches an expired key again', () => {
  vi.useFakeTimers();
  const f = memoize(counter(), { maxSize: 2, ttl: '1s' });
  const results = [f(), f()];
  vi.advanceTimersByTime(1000);
  expect([...results, f(), f()]).toEqual([1, 1, 2, 2]);
  expect(f.cache.info()).toMatchObject({ hits: 2, misses: 2, size: 1, expirations: 1 });
});

it('counts from when the value arrives', async () => {
  const clock = fakeClock();
  const fn = manual();
  const f = memoize(fn, { ttl: 10, clock });
  const call = f();
  clock.advance(100);
  fn.runs[0].resolve();
  await call;
  clock.advance(9);
  expect(f.cache.has()).toBe(true);
  clock.advance(1);
  expect(f.cache.has()).toBe(false);
});

it('spreads deadlines over the jitter', () => {
  const clock = fakeClock();
  const f = memoize((n) => n, { ttl: 100, jitter: 50, clock });
  const random = vi.spyOn(Math, 'random');
  for (const share of [0, 0.5, 0.999]) {
    random.mockReturnValue(share);
    f(share);
  }
  const dropped = [99, 1, 24, 1, 24, 1].map((step) => (clock.advance(step), f.cache.prune()));
  expect(dropped).toEqual([0, 1, 0, 1, 0, 1]);
});

it('does not lengthen a life when the clock steps back', () => {
  const clock = fakeClock(1e9);
  const f = memoize(counter(), { ttl: 100, clock });
  const results = [0, 60, -1e6, 39, 1].map((step) => (clock.advance(step), f()));
  expect(results).toEqual([1, 1, 1, 1, 2]);
});

it('does not store a value whose computed ttl is already past', () => {
  const f = memoize(counter(), { ttl: () => -5 });
  expect([f(), f(), f.cache.info().size]).toEqual([1, 2, 0]);
});

it('refuses a ttl or a time that is not one', () => {
  expect(memoize(counter(), { ttl: () => 'soon' })).toThrow(/what ttl returns.*"soon"/);
  expect(memoize(counter(), { ttl: () => NaN })).toThrow(/what ttl returns.*NaN/);
  expect(memoize(counter(), { ttl: 1, clock: () => new Date() })).toThrow(/what clock returns/);
});

describe('autoPrune', () => {
  it('drops entries while idle, on one timer', () => {
    vi.useFakeTimers();
    const onEvict = vi.fn();
    const f = memoize((n) => n, { ttl: (n) => n, autoPrune: true, onEvict });
    for (const n of [300, 100, 200]) f(n);
    const sizes = [99, 1, 100].map((step) => (vi.advanceTimersByTime(step), f.cache.info().size));
    expect([sizes, vi.getTimerCount()]).toEqual([[3, 2, 1], 1]);
    vi.advanceTimersByTime(100);
    expect(onEvict.mock.calls.map(([n]) => n)).toEqual([100, 200, 300]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('waits out a ttl longer than a timer can be', () => {
    vi.useFakeTimers();
    const map = new CacheMap({ autoPrune: true }).set(1, 1, { ttl: '30d' });
    vi.advanceTimersToNextTimer();
    expect(map.size).toBe(1);
    vi.advanceTimersToNextTimer();
    expect(map.size).toBe(0);
  });

  it('leaves no timer after clear', () => {
    vi.useFakeTimers();
    const f = memoize(counter(), { ttl: '1h', autoPrune: true });
    f();
    f.cache.clear();
    expect(vi.getTimerCount()).toBe(0);
  });

  it('prunes each stale copy when its window ends, with one timer for each', () => {
    vi.useFakeTimers();
    const onEvict = vi.fn(() => Date.now() - start);
    const f = memoize((ttl) => ttl, {
      ttl: (ttl) => ttl,
      staleIfError: 1000,
      autoPrune: true,
      onEvict,
    });
    const start = Date.now();
    [100, 5000].forEach((ttl) => f(ttl));
    vi.advanceTimersToNextTimer().advanceTimersToNextTimer();
    expect([onEvict.mock.results.map(({ value }) => value), vi.getTimerCount()]).toEqual([
      [1100, 6000],
      0,
    ]);
  });

  it('reports a clock that fails while it prunes', () => {
    vi.useFakeTimers();
    const [clock, onError] = [vi.fn(() => 0), vi.fn()];
    const map = new CacheMap({ ttl: 10, autoPrune: true, clock, onError }).set(1, 1);
    clock.mockReturnValue('noon');
    vi.advanceTimersByTime(10);
    expect([onError.mock.calls[0][0].message, map.size]).toEqual([
      expect.stringMatching(/what clock returns.*"noon"/),
      1,
    ]);
  });

  it("keeps the timer while any owner's cache has an entry", () => {
    vi.useFakeTimers();
    const owners = [{}, {}];
    const f = memoize(() => 1, { scope: (owner) => owner, ttl: 10, autoPrune: true });
    owners.forEach((owner) => f(owner));
    const timers = owners.map((owner) => (f.cache.of(owner).clear(), vi.getTimerCount()));
    expect(timers).toEqual([1, 0]);
  });

  it('prunes on a timer that does not hold the process, or that is only a number', () => {
    const timers = vi.spyOn(globalThis, 'setTimeout');
    const start = () => new CacheMap({ ttl: 1e6, autoPrune: true }).set(1, 1);
    start().clear();
    expect(timers.mock.results[0].value.hasRef()).toBe(false);
    timers.mockReturnValue(1);
    expect(start().size).toBe(1);
  });
});

it('reads no clock for entries that do not expire', () => {
  const clock = vi.fn(() => 0);
  const map = new CacheMap({ clock }).set(1, 1);
  const f = memoize(async () => 1, { clock, cacheIf: () => true });
  f.cache.set([], 1);
  void f();
  expect([map.get(1), clock.mock.calls]).toEqual([1, []]);
});
