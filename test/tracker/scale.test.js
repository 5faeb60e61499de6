// Large graphs. At the size of test:all, each takes seconds in linear time, and more than a test's
// timeout in quadratic time.
import { expect, it } from 'vitest';
import { IS_ALL } from '../support/programs.js';
import { deferred, upTo } from '../support/tools.js';
import { closing, memoize, require, sqlite } from '../store/built.js';

const { createTracker } = require('memokit/tracker');

const COUNT = IS_ALL ? 16_000 : 2000;

it('stores a deep recursion, which a tag of its last step reaches', async () => {
  const store = closing(sqlite(':memory:'));
  const tracker = createTracker({ store });
  const step = async (n) => {
    await null;
    if (n) return 1 + (await f(n - 1));
    tracker.tag('last');
    return 0;
  };
  const f = memoize(step, { store, tracker, name: 'f', version: 1, onError() {} });
  expect([await f(COUNT), await f.cache.has(COUNT)]).toEqual([COUNT, true]);
  await tracker.invalidate('last');
  expect(await f.cache.has(COUNT)).toBe(false);
});

it('lets many callers join a run that reads a file and many rows', async () => {
  const tracker = createTracker();
  const options = { tracker, maxSize: COUNT };
  const template = memoize(() => tracker.file(import.meta.filename), { tracker });
  template();
  const loaded = deferred();
  const row = memoize(async (id) => (await loaded.promise, id), options);
  let runs = 0;
  const index = memoize(async () => {
    runs++;
    template();
    return (await Promise.all(upTo(COUNT).map((id) => row(id)))).length;
  }, options);
  const page = memoize(async (id) => id + (await index()), options);
  const pages = Promise.all(upTo(COUNT).map((id) => page(id)));
  loaded.resolve();
  expect([(await pages).at(-1), runs]).toEqual([2 * COUNT - 1, 1]);
});
