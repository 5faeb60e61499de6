import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { createTracker } from '../../src/entries/tracker.js';
import { memoize } from '../../src/index.js';
import { temporaryFolder } from '../support/processes.js';
import { counter, settle } from '../support/tools.js';

// The limits in docs/tracker.md.
const LOG_LENGTH = 65_536;
const TOO_MANY = 510_000;

let tracker;
const wrap = (fn, options) => memoize(fn, { tracker, ...options });
const times = (count, action) => {
  for (let i = 0; i < count; i++) action(i);
};

beforeEach(() => void (tracker = createTracker()));

// An entry that goes unused for longer than the log may be dropped, depending on the hash salts.
it('keeps an entry in use through any number of invalidations of tags that nothing has', () => {
  const f = wrap(counter(), { tags: ['kept'] });
  f();
  times(3, (round) => {
    times(LOG_LENGTH - 1, (i) => tracker.invalidate(`${round} ${i}`));
    expect(f()).toBe(1);
  });
});

it('does not bring back an entry whose invalidation has left the log', () => {
  const inner = wrap((n) => n, { tags: (n) => [`tag ${n}`] });
  const outer = wrap((n) => inner(n));
  times(2, (n) => outer(n));
  tracker.invalidate('tag 0');
  inner.cache.delete(1);
  times(LOG_LENGTH + 1000, (i) => tracker.invalidate(`${i}`));
  expect([inner.cache.has(0), outer.cache.has(0), outer.cache.has(1)]).toEqual([
    false,
    false,
    false,
  ]);
});

it('does not store a run that outlasts the log and then adds a tag', () => {
  const f = wrap(
    () => (tracker.invalidate('late'), times(LOG_LENGTH + 1, () => tracker.invalidate('other'))),
    { tags: () => ['late'] },
  );
  f();
  expect(f.cache.has()).toBe(false);
});

it('follows a chain that is longer than the stack', () => {
  const f = wrap((n) => (n ? f(n - 1) : tracker.tag('root')), { maxSize: 2 });
  times(30_000, (n) => f(n));
  times(5, (i) => tracker.invalidate(`other ${i}`));
  expect(f.cache.has(29_999)).toBe(true);
  tracker.invalidate('root');
  expect(f.cache.has(29_999)).toBe(false);
});

it('recurses a thousand deep', () => {
  const leaf = wrap(counter());
  const f = wrap((n) => (n ? f(n - 1) : leaf()), { maxSize: 2000 });
  expect([f(1000), leaf.cache.delete(), f(1000)]).toEqual([1, true, 2]);
});

it.each([
  ['tags', () => times(TOO_MANY, (i) => tracker.tag(`${i}`))],
  ['reads', (inner = wrap((n) => n)) => times(TOO_MANY, (i) => inner(i))],
  [
    'tags in all its reads',
    () => times(3, () => wrap(() => times(TOO_MANY / 3, (i) => tracker.tag(`${i}`)))()),
  ],
])(
  'lets any invalidation reach an entry with too many %s to keep, and keeps its files',
  (_, read) => {
    const path = join(temporaryFolder(), 'file');
    const file = wrap(() => tracker.file(path));
    const f = wrap(() => (file(), read()));
    const outer = wrap(() => f());
    outer();
    expect([outer.cache.has(), tracker.explain(outer).files]).toEqual([true, [path]]);
    tracker.invalidate('any');
    expect([outer.cache.has(), f.cache.has()]).toEqual([false, false]);
  },
);

it('keeps no value, key, owner or cache alive through the entries that read them', async () => {
  const references = [];
  const weakly = (object) => (references.push(new WeakRef(object)), object);
  let owner;
  const outer = wrap(
    () => {
      owner = weakly({});
      const inner = weakly(memoize(() => weakly({}), { tracker, scope: () => owner }));
      inner(weakly(new (class Key {})()));
      inner.cache.of(owner).delete(weakly(new (class Key {})()));
      return 1;
    },
    { context: () => 0 },
  );
  outer();
  owner = undefined;
  await settle();
  gc();
  expect([references.map((one) => one.deref()), outer.cache.info().size]).toEqual([
    Array(5).fill(undefined),
    1,
  ]);
});

it('finds each changed leaf of a large tree, and runs only its path again', () => {
  const leaves = Array(20_736).fill(0);
  let runs = 0;
  const sum = wrap(
    (from, count) => {
      runs++;
      if (count === 1) return (tracker.tag(`${from}`), leaves[from]);
      let total = 0;
      times(12, (i) => (total += sum(from + (i * count) / 12, count / 12)));
      return total;
    },
    { maxSize: Infinity },
  );
  sum(0, leaves.length);
  times(60, (i) => {
    const leaf = (i * 7919) % leaves.length;
    leaves[leaf]++;
    runs = 0;
    if (i % 2) tracker.invalidate(`${leaf}`);
    else sum.cache.delete(leaf, 1);
    expect([sum(0, leaves.length), runs]).toEqual([i + 1, 5]);
  });
});

it.each([
  ['a tag', () => tracker.invalidate('leaf 7')],
  ['a delete', (leaf) => leaf.cache.delete(7)],
  ['a clear', (leaf) => leaf.cache.clear()],
])('finds %s among other invalidations, behind few reads or many', (_, change) => {
  for (const reads of [10, 300]) {
    for (const others of [1, 10, 100]) {
      const leaf = wrap((n) => n, { tags: (n) => [`leaf ${n}`] });
      const wide = wrap(() => times(reads, (n) => leaf(n)));
      const root = wrap(() => wide());
      const invalidateOthers = () => times(others, (i) => tracker.invalidate(`other ${i}`));
      root();
      times(2, () => (invalidateOthers(), expect(root.cache.has()).toBe(true)));
      change(leaf);
      invalidateOthers();
      expect([root.cache.has(), wide.cache.has()]).toEqual([false, false]);
    }
  }
});
