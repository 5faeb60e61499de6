// What today's package must find in the golden data of a release: see scenario.js.
import { readdirSync } from 'node:fs';
import { expect, vi } from 'vitest';
import { closing, memoize, require } from '../built.js';
import { NEWER_SAMPLES, spelled } from './newer-samples.js';
import { CHANGED_PATH, defineFunctions, UNCHANGED_PATHS } from './scenario.js';

const { createTracker } = require('memokit/tracker');

/** The releases that have a folder here. */
export const GOLDEN_RELEASES = readdirSync(import.meta.dirname).filter((name) => /^\d/.test(name));

/** Reads every entry of the data, and then invalidates some. */
export async function expectScenario(store) {
  const onError = vi.fn();
  const options = { store: closing(store), onError, source: 'ran' };
  const at = (time) => defineFunctions({ memoize, createTracker }, { ...options, time });
  const functions = at(5900);

  await expectSamples(functions);
  await expectTracked(functions);
  await expectSideEntries(functions);
  expect(await functions.f.price()).toEqual(['golden', 'golden']);
  expect(await functions.f.rate()).toBe('golden');
  expect(await at(6000).f.price()).toEqual(['ran', 'ran']);
  expect(onError).not.toHaveBeenCalled();
}

async function expectSamples({ f }) {
  for (const [name, { value, readAs = value }] of Object.entries(NEWER_SAMPLES)) {
    expect(spelled(await f.samples(name)), name).toBe(spelled(readAs));
  }
  const tracked = await f['tracked samples']('hidden within');
  expect(spelled(tracked)).toBe(spelled(NEWER_SAMPLES['hidden within'].value));
}

async function expectTracked({ f, tracker }) {
  const page = (page, user, row) => [page, [user, row]];
  // The invalidated entries are there, so it is their records that make them misses.
  expect((await f.page.cache.info()).size).toBe(6);

  const calls = [
    ...['valid', 'after'].flatMap((id) => [
      ['page', id, page('golden', 'golden', 'golden')],
      ['user', id, ['golden', 'golden']],
      ['row', id, 'golden'],
    ]),
    ['page', 'tag', page('ran', 'ran', 'ran')],
    ['page', 'run tag', page('ran', 'ran', 'golden')],
    ['page', 'delete', page('ran', 'ran', 'ran')],
    ['page', 'set', page('ran', 'ran', 'set')],
    ['on cleared', 'before', ['ran', 'ran']],
    ['on cleared', 'after', ['golden', 'golden']],
    ['cleared', 'after', 'golden'],
    ...['many tags', 'many keys'].flatMap((name) => [
      [name, 'before', 'ran'],
      [name, 'after', 'golden'],
    ]),
    ...UNCHANGED_PATHS.map((path) => ['file', path, 'golden']),
    ['file', CHANGED_PATH, 'ran'],
  ];
  for (const [name, arg, value] of calls)
    expect(await f[name](arg), `${name}(${arg})`).toEqual(value);

  // Today's invalidations go on from the release's logs.
  await tracker.invalidate('row:valid', 'row:0');
  for (const id of ['after', 0]) await f.row.cache.delete(id);
  for (const id of ['valid', 'after']) expect(await f.page(id)).toEqual(page('ran', 'ran', 'ran'));
  expect([await f['many tags']('after'), await f['many keys']('after')]).toEqual(['ran', 'ran']);
}

async function expectSideEntries({ versions: { one, two } }) {
  const valuesOf = async (key) => [await one(key), await two(key)];
  expect((await one.cache.info()).size).toBe(6);
  expect(await valuesOf('valid')).toEqual(['golden 1', 'golden 2']);
  expect(await valuesOf('after')).toEqual(['golden 1', 'golden 2']);
  expect(await valuesOf('logged')).toEqual(['golden 1', 'ran 2']);
  await one.cache.delete('valid');
  expect(await valuesOf('valid')).toEqual(['ran 1', 'ran 2']);
}
