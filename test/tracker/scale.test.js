// Large graphs. Each size takes about a second in linear time, and more than a test's timeout in
// quadratic time.
import { expect, it } from 'vitest';
import { deferred, upTo } from '../support/tools.js';
import { closing, memoize, require, sqlite } from '../store/built.js';

const { createTracker } = require('memokit/tracker');

it.each([
  ['is deep', 16_000, 1],
  ['ends in a step with very many tags', 4000, 300_000],
])('stores a recursion that %s', async (_, depth, tags) => {
  const store = closing(sqlite(':memory:'));
  const tracker = createTracker({ store });
  const step = async (n) => {
    await null;
    if (n) return 1 + (await f(n - 1));
    for (let i = 0; i < tags; i++) tracker.tag(`tag ${i}`);
    return 0;
  };
  const f = memoize(step, { store, tracker, name: 'f', version: 1 });
  expect([await f(depth), await f.cache.has(depth)]).toEqual([depth, true]);
  await tracker.invalidate('tag 0');
  expect(await f.cache.has(depth)).toBe(false);
});

it.each(['another function', 'the run'])(
  'lets many callers join a run of many reads, when %s has read a file',
  async (reader) => {
    const COUNT = 16_000;
    const tracker = createTracker();
    const options = { tracker, maxSize: COUNT };
    const template = memoize(() => tracker.file(import.meta.filename), { tracker });
    template();
    const loaded = deferred();
    const row = memoize(async (id) => (await loaded.promise, id), options);
    let runs = 0;
    const index = memoize(async () => {
      runs++;
      if (reader === 'the run') template();
      return (await Promise.all(upTo(COUNT).map((id) => row(id)))).length;
    }, options);
    const page = memoize(async (id) => id + (await index()), options);
    const pages = Promise.all(upTo(COUNT).map((id) => page(id)));
    loaded.resolve();
    expect([(await pages).at(-1), runs]).toEqual([2 * COUNT - 1, 1]);
  },
);
