// Runs behave alike in memory and in a store.
import { beforeEach, describe, expect, it, vi } from 'vitest';
import * as source from '../../src/index.js';
import * as built from '../store/built.js';
import { counter, fakeClock, manual, outcome, settle } from '../support/tools.js';

const inSqlite = () => ({ store: built.sqlite(':memory:'), name: 'f', version: 1 });

describe.each([
  ['in memory', source, () => ({})],
  ['in a store', built, inSqlite],
])('%s', (_, { memoize }, optionsFor) => {
  let clock;
  const wrap = (fn, options) => memoize(fn, { ...optionsFor(), ttl: 10, clock, ...options });
  beforeEach(() => void (clock = fakeClock()));

  it('keeps the result that was stored first, of two runs on one key', () => {
    const next = counter();
    const f = wrap(() => (next() === 1 ? (f(), 'outer') : 'inner'));
    expect([f(), f()]).toEqual(['outer', 'inner']);
  });

  it.each([
    ['a delete', (cache) => cache.delete('key'), undefined],
    ['a clear', (cache) => cache.clear(), undefined],
    ['a set', (cache) => cache.set(['key'], 'set'), 'set'],
    ['a delete of another key', (cache) => cache.delete('other'), 'result'],
  ])('stores a synchronous run, or not, after %s within it', (_, change, kept) => {
    const f = wrap(() => (change(f.cache), 'result'));
    expect([f('key'), f.cache.peek('key')]).toEqual(['result', kept]);
  });

  it('shares a run, and lets callers leave it', async () => {
    const [fn, caller] = [manual(), new AbortController()];
    const f = wrap(fn, { abortable: true });
    const calls = [f(caller.signal), f()].map(outcome);
    caller.abort('left');
    fn.runs[0].resolve('value');
    expect([await Promise.all(calls), f.cache.info()]).toMatchObject([
      [['rejected', 'left'], 'value'],
      { hits: 1, misses: 1, size: 1, pending: 0 },
    ]);
  });

  it('answers with the stale copy when a run times out', async () => {
    vi.useFakeTimers();
    const f = wrap(manual(), { timeout: 5, staleIfError: 10, onError() {} });
    f.cache.set([], 'old');
    clock.advance(10);
    const call = f();
    vi.advanceTimersByTime(5);
    expect(await call).toBe('old');
  });

  it.each([(value) => value, async (value) => value])('revalidates once (%#)', async (give) => {
    const fn = vi.fn(() => give('new'));
    const f = wrap(fn, { staleWhileRevalidate: 10 });
    f.cache.set([], give('old'));
    await settle();
    clock.advance(10);
    expect(await Promise.all([f(), f()])).toEqual(['old', 'old']);
    await settle();
    expect([await f(), fn.mock.calls.length]).toEqual(['new', 1]);
  });

  it('does not store a run whose arguments have changed', async () => {
    const [list, onError] = [[], vi.fn()];
    const f = wrap(async () => 1, { onError });
    const call = f(list);
    list.push(1);
    expect([await call, f.cache.info().size, onError.mock.calls[0][0].code]).toEqual([
      1,
      0,
      'ARGUMENTS_CHANGED',
    ]);
  });
});
