import { expect, it } from 'vitest';
import { Model } from '../../../tools/dist/tools/src/profile/analyse/model.js';
import { Sampler } from '../../../tools/dist/tools/src/profile/analyse/sampler.js';
import { isTrivial } from '../../../tools/dist/tools/src/profile/record/trivial.js';
import { adaptive, lru, memoize } from '../../../src/index.js';
import { IS_ALL } from '../../support/programs.js';
import { profile } from './app.js';

it('gives each kind of advice where it applies', () => {
  const { named, stderr } = profile(`
    const drive = (name, options, count, call, fn = work) => {
      const f = memoize(fn, { name, ...options });
      for (let i = 0; i < count; i++) call(f, i);
    };
    let time = 0;
    drive('loop', {}, 6000, (f, i) => f(i % 300));
    drive('fine', {}, 500, (f, i) => f(i % 50));
    drive('roomy', { maxSize: 1000 }, 3000, (f, i) => f(i % 2 ? i % 40 : 100 + i));
    drive('brief', { ttl: 1000, clock: () => time }, 300, (f, i) => f(i % 10, void (time += 300)));
    drive('stamped', {}, 100, (f, i) => f(i % 3, { at: i }, 'same'));
    drive('callback', {}, 100, (f) => f(1, () => {}));
    drive('tenant', { context: () => time++ }, 100, (f) => f(1));
    drive('cheap', {}, 20000, (f, i) => f(i % 100), (n) => n + 1);
    drive('failing', { maxSize: 2 }, 100, (f, i) => { try { f(i % 5); } catch {} }, (n) => { throw work(n); });
    drive('emptied', {}, 2000, (f, i) => (f(i % 200), i % 200 === 199 && f.cache.deleteIf(() => true)));
    drive('burst', {}, 2000, (f, i) => f(i % 200), async (n) => work(n));
    const guarded = new CacheMap({ name: 'guarded', maxSize: 1000 });
    for (let i = 0; i < 3000; i++) guarded.has(i % 800) ? guarded.get(i % 5) : guarded.set(i % 800, 1);
    drive('unfilled', { maxSize: 10000 }, 3000, (f, i) => f(i % 4));
    drive('short', { maxSize: 10000 }, 25, (f, i) => f(i % 4));
    drive('cold', {}, 300, (f, i) => f(i));
    drive('slight', { maxSize: 50 }, 110, (f, i) => f(i % 100));
    drive('few', {}, 5, (f, i) => f(i));
    const fib = memoize((n) => (n < 2 ? n : fib(n - 1) + fib(n - 2)), { name: 'fib' }); fib(50);`);
  const kinds = Object.fromEntries(
    Object.values(named).map(({ name, advice }) => [
      name,
      advice.notes.map(({ kind }) => kind).join(),
    ]),
  );
  expect(kinds).toEqual({
    loop: 'raise,adaptive',
    fine: '',
    roomy: 'lower',
    brief: 'expires',
    stamped: 'unique',
    callback: 'unique',
    tenant: 'unique',
    cheap: 'cheap',
    failing: 'unique',
    emptied: '',
    burst: '',
    guarded: '',
    unfilled: '',
    short: '',
    cold: '',
    slight: '',
    few: '',
    fib: '',
  });
  expect(named).toMatchObject({
    loop: {
      hits: 0,
      misses: 6000,
      advice: { maxSize: 320, policy: 'adaptive', notes: [{ hitRatio: 0.95 }, {}] },
    },
    roomy: { advice: { maxSize: expect.toSatisfy((size) => size >= 40 && size < 50) } },
    brief: { advice: { ttl: 16_000 } },
    stamped: { advice: { argument: 2 } },
    burst: { estimates: ['unexplained'] },
    fib: { estimates: ['recursive'] },
  });
  expect(stderr).toMatch(/argument 2 is or holds a new object each time/);
  expect(stderr).toMatch(/the context differs each time/);
});

it.each([
  ['(n) => n + 1', true],
  ['user=>user.id', true],
  ['function area(a, b) { if (a < 0) return (0); return Math.abs(a * b); }', true],
  ['(n) => work(n)', false],
  ['(o) => o.return(1)', false],
  ['(f) => f?.()', false],
  ['(n) => { while (n) n--; }', false],
  ['(list) => [...list]', false],
  ['(n) => sql`${n}`', false],
  ['function () { [native code] }', false],
])('judges by its source whether %s is trivial', (source, expected) => {
  expect(isTrivial(source)).toBe(expected);
});

it('promises nothing from a policy in a recursion, even after an await', () => {
  const [cache] = profile(`
    const f = memoize(async (n) => (await 0, n < 2 ? n : (await f(n - 1)) + (await f(n - 2))), { maxSize: 20 });
    for (let i = 0; i < 20; i++) await f(40 + (i % 2) * 30), await f(5);`).caches;
  expect([cache.estimates, cache.advice.policy]).toEqual([['recursive'], null]);
  for (const point of cache.curve) expect(point.adaptive).toBe(point.lru);
});

/** Popular keys, with a scan now and then. */
function* keys(count, range) {
  for (let i = 0, seed = 1; i < count; i++) {
    seed = (seed * 48271) % 2147483647;
    yield i % 1000 < 200 ? range + (i % (range / 2)) : Math.floor(range ** (seed / 2147483647));
  }
}

function replayed(policy, maxSize, list) {
  const f = memoize((key) => key, { policy, maxSize });
  for (const key of list) f(key);
  return f.cache.info().hits / list.length;
}

it('predicts what real caches of each size get', () => {
  const list = [...keys(20_000, 2000)];
  const [{ curve }] = profile(
    `const f = memoize((key) => key); for (const key of ${JSON.stringify(list)}) f(key);`,
  ).caches;
  expect(curve.length).toBeGreaterThan(20);
  for (const point of curve.filter((_, at) => at % 3 === 0)) {
    expect(point.lru).toBeCloseTo(replayed(lru, point.size, list), 10);
    expect(point.adaptive).toBeCloseTo(replayed(adaptive, point.size, list), 2);
  }
});

it('stays within 2 points on samples, in a fixed space', () => {
  const list = [...keys(IS_ALL ? 2_000_000 : 400_000, 200_000)];
  const sampler = new Sampler({ left: 2 ** 18 });
  for (const key of list) sampler.add(0, key, 1, 0);
  expect(sampler.level).toBeGreaterThan(0);
  expect(sampler.byKey.capacity + sampler.windows.capacity).toBeLessThanOrEqual(2 ** 19);
  const model = new Model(sampler, list.length, 0, { ttl: Infinity, stale: 0 });
  for (const [name, policy] of Object.entries({ lru, adaptive })) {
    for (const size of IS_ALL ? [50, 5000, 50_000] : [5000]) {
      expect(Math.abs(model.hitRatio(name, size) - replayed(policy, size, list))).toBeLessThan(
        0.02,
      );
    }
  }
});
