// What a release writes as its golden data. The data never changes, so a later addition here must
// be expected only of the releases that wrote it.
import { rmSync, writeFileSync } from 'node:fs';
import { NEWER_KEYS, NEWER_SAMPLES, TYPES } from './newer-samples.js';

/** Entries depend on what this folder holds, so it never changes. The path is relative, for any checkout. */
const FILES = 'test/store/golden/files';
export const UNCHANGED_PATHS = [`${FILES}/page.txt`, FILES, `${FILES}/absent`];
export const CHANGED_PATH = 'test/store/golden/removed.txt';

/** More than a record of 0.2.0 lists, of tags or of one function's keys. */
const MANY = Array.from({ length: 501 }, (_, n) => n);

/**
 * The functions, on `store`. Each of their runs puts `source` in its result.
 * @param api `memoize` and `createTracker`, of a release or of today's package.
 */
export function defineFunctions(
  { memoize, createTracker },
  { store, onError, source, time = 5000 },
) {
  const tracker = createTracker({ store });
  const f = {};
  const define = (name, fn, options) =>
    memoize(async (...args) => fn(...args), { store, name, version: 1, onError, ...options });
  const track = (name, fn, options) => (f[name] = define(name, fn, { tracker, ...options }));

  track('row', () => source, { tags: (_, id) => [`row:${id}`] });
  track('user', async (id) => (tracker.tag(`user:${id} é😀\n`), [source, await f.row(id)]));
  track('page', async (id) => [source, await f.user(id)]);
  track('cleared', () => source);
  track('on cleared', async (id) => [source, await f.cleared(id)]);
  track('many tags', () => (tracker.tag(...MANY.map((n) => `row:${n}`)), source));
  track('many keys', async () => (await Promise.all(MANY.map((n) => f.row.cache.has(n))), source));
  track('file', (path) => (tracker.file(path), source));
  track('rate', () => source, { ttl: 1000, clock: () => time });
  track('price', async () => [source, await f.rate()], { clock: () => time });

  const sample = (name) => (source === 'golden' ? NEWER_SAMPLES[name].value : source);
  f.samples = define('samples', sample, { types: TYPES });
  track('tracked samples', sample, { types: TYPES, tags: ['samples'] });

  const [one, two] = [1, 2].map((version) =>
    define('versions', () => `${source} ${version}`, { version }),
  );
  const failing = define('versions', () => Promise.reject(new Error('down')));
  return { f, tracker, versions: { one, two, failing } };
}

/** Call it in the repository's folder, with the `source` "golden". */
export async function writeScenario({ f, tracker, versions: { one, two, failing } }) {
  for (const name in NEWER_SAMPLES) await f.samples(name);
  await f['tracked samples']('hidden within');
  await f.price();

  for (const path of UNCHANGED_PATHS) await f.file(path);
  writeFileSync(CHANGED_PATH, 'Soon gone');
  await f.file(CHANGED_PATH).finally(() => rmSync(CHANGED_PATH));

  // Nothing reads these entries again, so those that are invalidated stay in the store.
  for (const id of ['valid', 'tag', 'run tag', 'delete', 'set']) await f.page(id);
  for (const name of ['on cleared', 'many tags', 'many keys']) await f[name]('before');
  await tracker.invalidate('row:tag', 'user:run tag é😀\n', 'row:500', 'row:after');
  for (const id of ['delete', 500, 'after']) await f.row.cache.delete(id);
  await f.row.cache.set(['set'], 'set');
  await f.cleared.cache.clear();
  for (const name of ['page', 'on cleared', 'many tags', 'many keys']) await f[name]('after');

  // Version 2 comes second, and so has the side keys. A refresh that fails only logs its key.
  await one.cache.delete('after');
  for (const key of ['valid', 'after', 'logged'])
    for (const version of [one, two]) await version(key);
  await failing.cache.refresh('logged').catch(() => {});
}

const TAGS = {
  tag: 'user:1 é😀',
  'empty tag': '',
  'long tag': 'x'.repeat(257),
  'tag with a lone surrogate': '\ud800',
};

/** The keys that a package makes for `NEWER_KEYS` and for tags, as its SQLite tables hold them. */
export function digestsOf({ memoize, createTracker, sqlite, Database }) {
  function keyIn(table, write) {
    const database = new Database(':memory:');
    write(sqlite(database));
    const key = database.prepare(`SELECT key FROM memokit_${table}`).pluck().get();
    database.close();
    return key;
  }
  const ofCall = (args, options) =>
    keyIn('entries', (store) =>
      memoize(() => {}, { store, name: 'f', types: TYPES, ...options })(...args),
    );
  const ofTag = (tag) =>
    keyIn('invalidations', (store) => createTracker({ store }).invalidate(tag));
  return Object.fromEntries([
    ...Object.entries(NEWER_KEYS).map(([name, args]) => [name, ofCall(args)]),
    ['unordered types', ofCall(NEWER_KEYS['types in a Set'], { equality: 'unordered' })],
    ...Object.entries(TAGS).map(([name, tag]) => [name, ofTag(tag)]),
  ]);
}
