import { expect, it, vi } from 'vitest';
import { resetAll } from '../../src/testing/index.js';
import { cached, CacheMap, memoize } from '../../src/index.js';
import { counter, manual, survivors } from '../support/tools.js';

const atImport = memoize(counter());

function instanceWith(options) {
  const prototype = {};
  Object.defineProperty(prototype, 'next', cached(options)(prototype, 'next', { get: counter() }));
  return Object.create(prototype);
}

it('empties every kind of cache', () => {
  const onEvict = vi.fn();
  const owner = {};
  const scoped = memoize(counter(), { scope: () => owner });
  const [plain, listening] = [instanceWith(), instanceWith({ onEvict })];
  const map = new CacheMap();
  const next = counter();
  const read = () => [
    atImport(),
    scoped(),
    plain.next,
    listening.next,
    map.getOrInsertComputed(1, next),
  ];
  expect([read(), read()].flat()).toEqual(Array(10).fill(1));
  resetAll();
  expect(onEvict.mock.calls).toEqual([[1, 'cleared', []]]);
  expect([read(), read()].flat()).toEqual(Array(10).fill(2));
});

it("keeps one test's run from reaching the next", async () => {
  const fn = manual();
  const f = memoize(fn);
  const call = f();
  resetAll();
  fn.runs[0].resolve('old');
  await call;
  expect(f.cache.has()).toBe(false);
});

it('reaches caches across a reset of modules', async () => {
  vi.resetModules();
  const later = (await import('../../src/index.js')).memoize(counter());
  [later, atImport].forEach((f) => f());
  (await import('../../src/testing/index.js')).resetAll();
  expect([later.cache.has(), atImport.cache.has()]).toEqual([false, false]);
});

it('keeps no cache alive', async () => {
  expect(await survivors([new WeakRef(memoize(() => ({}))())])).toBe(0);
});
