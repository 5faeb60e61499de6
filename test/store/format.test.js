// What released versions wrote. If one of these fails, fix the code: the golden files never change.
import { createHash } from 'node:crypto';
import { copyFileSync, readFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { cacheKey, closing, Database, memoize, require, sqlite, temporaryFile } from './built.js';
import { expectScenario, GOLDEN_RELEASES } from './golden/check.js';
import { digestsOf } from './golden/scenario.js';
import { SAMPLES } from './samples.js';

const golden = (name) => new URL(`golden/${name}`, import.meta.url);
const keyed = (value) =>
  new (class {
    [cacheKey] = () => value;
  })();

/** Argument lists, and options that shape the key. */
const CALLS = {
  none: [[]],
  primitives: [[undefined, null, true, false, 0, -0, NaN, 1e21, -1.5, 12n, '', 'é😀']],
  'lone surrogate': [['\ud800']],
  'long strings': [['x'.repeat(256), 'x'.repeat(257)]],
  objects: [
    [{ b: 1, a: {} }, SAMPLES.bare, Object.defineProperty({ a: 1 }, 'hidden', { value: 2 })],
  ],
  arrays: [[[], SAMPLES.holes, Object.assign([1], { extra: 2 })]],
  'built-ins': [['date', 'regexp', 'url', 'params', 'map'].map((name) => SAMPLES[name])],
  bytes: [[SAMPLES.buffer, new Int16Array([1, 2, 3]).subarray(1), ...SAMPLES.bytes]],
  cacheKey: [[keyed(['point', 1])]],
  context: [[1], { context: () => 'tenant' }],
  key: [[1], { key: (n) => [n] }],
  unordered: [
    [
      { b: 1, a: 2 },
      new Set([
        keyed(2),
        keyed(1),
        'b',
        'a',
        10,
        9,
        -0.5,
        NaN,
        null,
        undefined,
        true,
        1n,
        [1],
        {},
        new Date(0),
        new Uint8Array([200]),
        new Uint8Array([1]),
      ]),
      new Map([
        [2, 1],
        [1, 2],
      ]),
    ],
    { equality: 'unordered' },
  ],
};

function digestOf([args, options]) {
  const database = closing(new Database(':memory:'));
  memoize(() => {}, { store: sqlite(database), name: 'f', ...options })(...args);
  return database.prepare('SELECT key FROM memokit_entries').pluck().get();
}

it('makes the golden key digests', () => {
  const digests = Object.fromEntries(
    Object.entries(CALLS).map(([name, call]) => [name, digestOf(call)]),
  );
  expect(digests).toEqual(JSON.parse(readFileSync(golden('digests.json'))));
});

it("makes the digest of the manual's example", () => {
  const manual = readFileSync(new URL('../../docs/format.md', import.meta.url), 'utf8');
  const text = /```text\n(.*)\n```/.exec(manual)[1];
  expect(digestOf([[42, { lang: 'en' }]])).toBe(
    createHash('sha256').update(text).digest('base64url'),
  );
});

it('opens the golden database of format 1, whole', async () => {
  const file = temporaryFile();
  copyFileSync(golden('format-1.db'), file);
  const onError = vi.fn();
  const store = closing(sqlite(file));
  const f = memoize(() => 'ran', { store, name: 'samples', version: 1, onError });
  for (const name in SAMPLES) expect(f(name)).toStrictEqual(SAMPLES[name]);

  const options = { store, name: 'timed', version: 'v', ttl: 1000, onError };
  const codec = { encode: String, decode: Number };
  const at = (time) => memoize(() => 'ran', { ...options, codec, clock: () => time })();
  expect([await at(5999), at(5999) instanceof Promise]).toEqual([7, true]);
  expect(memoize(() => 'ran', { ...options, codec, clock: () => 6000 }).cache.has()).toBe(false);

  const bySource = memoize((0, eval)('(n) => n + 1'), { store, name: 'default version', onError });
  expect([bySource.cache.peek(1), f('new'), f.cache.has('new')]).toEqual([2, 'ran', true]);
  expect(onError).not.toHaveBeenCalled();
});

it.each(GOLDEN_RELEASES)('makes the golden key digests of the release %s', (name) => {
  const { createTracker } = require('memokit/tracker');
  expect(digestsOf({ memoize, createTracker, sqlite, Database })).toEqual(
    JSON.parse(readFileSync(golden(`${name}/digests.json`))),
  );
});

it.each(GOLDEN_RELEASES)('opens the golden database of the release %s, whole', async (name) => {
  const file = temporaryFile();
  copyFileSync(golden(`${name}/sqlite.db`), file);
  await expectScenario(sqlite(file));
});
