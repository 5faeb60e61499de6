import { expect, it } from 'vitest';
import { CacheMap, memoize } from '../../src/index.js';
import { POLICIES } from '../support/policies.js';
import { fakeClock, runScript, survivors, upTo } from '../support/tools.js';

class Thing {}

const SHAPES = [
  (key) => [key],
  (key) => [1, key],
  (key) => [1, 2, 3, key],
  (key) => [{ list: [key] }],
  (key) => [...upTo(8), key],
  (key) => [[...upTo(100), key]],
];
const EXITS = {
  eviction: (f) => SHAPES.forEach((_, n) => f(n)),
  clear: (f) => f.cache.clear(),
  close: (f) => f.cache.close(),
  deleteIf: (f) => f.cache.deleteIf(() => true),
  expiry: (f, clock) => (clock.advance(10), f.cache.prune()),
};

it.each(Object.entries(EXITS))('frees keys and values after %s', async (_, exit) => {
  const clock = fakeClock();
  const f = memoize(() => ({}), { maxSize: SHAPES.length, ttl: 10, clock, onEvict() {} });
  const refs = SHAPES.flatMap((shape) => {
    const key = new Thing();
    return [new WeakRef(key), new WeakRef(f(...shape(key)))];
  });
  expect(await survivors(refs)).toBe(2 * SHAPES.length);
  exit(f, clock);
  expect(await survivors(refs)).toBe(0);
  expect(f.cache.info().pending).toBe(0);
});

it('holds neither data arguments nor the keys of failed calls', async () => {
  const f = memoize(async (key) => {
    if (key instanceof Thing) throw 'failed';
  });
  const refs = await Promise.all(
    [{ a: 1 }, new Uint8Array(1000), new Thing()].map(async (key) => {
      await f(key).catch(() => {});
      return new WeakRef(key);
    }),
  );
  expect([await survivors(refs), f.cache.info().size]).toEqual([0, 2]);
});

it('frees a dropped cache whose timer is pending and whose values point back at it', async () => {
  const refs = (() => {
    const f = memoize(() => ({ f }), { ttl: '1h', autoPrune: true });
    const map = new CacheMap({ ttl: '1h', autoPrune: true });
    map.set(1, map);
    return [new WeakRef(f()), new WeakRef(map)];
  })();
  expect(await survivors(refs)).toBe(0);
});

it.each(Object.keys(POLICIES))('does not grow over ever-new keys, with %s', (policy) => {
  const growth = runScript(
    `import { memoize, ${policy} as policy } from 'memokit';
    const f = memoize(() => ({}), { maxSize: 100, policy, onError() {} });
    const used = (from, to) => {
      for (let n = from; n < to; n++) {
        f(n); f('key' + n, n); f({ ['name' + n]: [n] }); f(new (class {})(), Symbol());
        // A weak table is as large as the most dead keys that one collection has found in it.
        if (n % 2500 === 0) gc();
      }
      gc(); gc(); gc();
      return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
    };
    const before = used(0, 7500);
    console.log(used(7500, 32_500) - before);`,
    ['--expose-gc'],
  );
  // One word kept for each of the 100,000 keys would be 800 kB.
  expect(Number(growth)).toBeLessThan(400_000);
});

it('lets a process with live caches exit', () => {
  const output = runScript(`import { memoize } from 'memokit';
    globalThis.f = memoize(async () => 'done', { ttl: '1h', autoPrune: true, timeout: '1h' });
    console.log(await f());`);
  expect(output).toBe('done');
});
