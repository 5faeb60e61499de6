import { beforeEach, describe, expect, it, vi } from 'vitest';
import { memoize } from '../../src/index.js';
import { counter, fakeClock, manual, settle } from '../support/tools.js';

/** A cache whose one entry, 'old', has just expired. */
async function expired(options) {
  const [fn, clock, onError, onEvict] = [manual(), fakeClock(), vi.fn(), vi.fn()];
  const f = memoize(fn, { ttl: 10, clock, onError, onEvict, ...options });
  const call = f();
  fn.runs.pop().resolve('old');
  await call;
  clock.advance(10);
  return { f, runs: fn.runs, clock, onError, onEvict };
}

describe('staleWhileRevalidate', () => {
  const options = { staleWhileRevalidate: 5 };

  it('answers with the old value and refreshes once', async () => {
    const { f, runs, onEvict } = await expired(options);
    expect([f.cache.has(), f.cache.prune(), await f(), await f(), runs.length]).toEqual([
      false,
      0,
      'old',
      'old',
      1,
    ]);
    runs[0].resolve('new');
    await settle();
    expect(await f()).toBe('new');
    expect(f.cache.info()).toMatchObject({ hits: 3, misses: 1, size: 1 });
    expect(onEvict.mock.calls).toEqual([['old', 'replaced', []]]);
  });

  it('reports a failed refresh, and tries again on the next call', async () => {
    const { f, runs, onError } = await expired(options);
    await f();
    runs[0].reject('down');
    await settle();
    expect([await f(), runs.length, onError.mock.calls]).toEqual(['old', 2, [['down']]]);
  });

  it('does not wait for the refresh once the window has passed', async () => {
    const { f, runs, clock } = await expired(options);
    await f();
    clock.advance(5);
    const call = f();
    runs[0].resolve('late');
    runs[1].resolve('new');
    expect([await call, await f()]).toEqual(['new', 'new']);
  });

  it('refreshes again when the last refresh is overdue, though its timer has not fired', async () => {
    vi.useFakeTimers();
    const { f, runs, clock } = await expired({ staleWhileRevalidate: 100, timeout: 20 });
    const countAfter = async (time) => (clock.advance(time), await f(), runs.length);
    expect([await countAfter(0), await countAfter(19), await countAfter(1)]).toEqual([1, 1, 2]);
  });

  it('does not tell onEvict of a value that the refresh brings back', async () => {
    const { f, runs, onEvict } = await expired(options);
    await f();
    runs[0].resolve('old');
    await settle();
    expect([f.cache.has(), onEvict.mock.calls]).toEqual([true, []]);
  });

  it.each([
    (cache) => cache.delete(),
    (cache) => cache.clear(),
    (cache) => cache.deleteIf((value) => value === 'old'),
  ])('loses the stale copy and the refresh to an invalidation (%#)', async (invalidate) => {
    const { f, runs } = await expired(options);
    await f();
    invalidate(f.cache);
    runs[0].resolve('refreshed');
    await settle();
    expect(f.cache.info().size).toBe(0);
  });

  it('refreshes again after a deleteIf that spared the entry', async () => {
    const { f, runs } = await expired(options);
    await f();
    f.cache.deleteIf(() => false);
    expect([await f(), runs.length]).toEqual(['old', 2]);
  });

  it('refreshes a synchronous function after its caller is done', async () => {
    const clock = fakeClock();
    const f = memoize(counter(), { ttl: 10, clock, ...options });
    f();
    clock.advance(10);
    expect([f(), f()]).toEqual([1, 1]);
    await settle();
    expect([f(), f.cache.info().misses]).toEqual([2, 1]);
  });

  it.each(['context', 'scope'])(
    'does not refresh a synchronous function in another %s',
    async (option) => {
      const clock = fakeClock();
      const tenants = { a: { a: 1 }, b: { b: 1 } };
      let tenant = 'a';
      const f = memoize(() => tenant, {
        ttl: 10,
        clock,
        [option]: () => tenants[tenant],
        ...options,
      });
      f();
      clock.advance(10);
      f();
      tenant = 'b';
      await settle();
      tenant = 'a';
      expect(f()).toBe('a');
    },
  );
});

describe('staleIfError', () => {
  const options = { staleIfError: 5 };

  it('answers all callers with the old value, and reports the error once', async () => {
    const { f, runs, onError } = await expired(options);
    const calls = [f(), f()];
    runs[0].reject('down');
    expect([await Promise.all(calls), onError.mock.calls]).toEqual([['old', 'old'], [['down']]]);
  });

  it.each([
    ['the window passes', ({ clock }) => clock.advance(5)],
    ['the entry is deleted', ({ f }) => f.cache.delete()],
    ['the cache is cleared', ({ f }) => f.cache.clear()],
  ])('fails if, during the run, %s', async (_, happen) => {
    const parts = await expired(options);
    const call = parts.f();
    happen(parts);
    parts.runs[0].reject('down');
    await expect(call).rejects.toBe('down');
    expect(parts.onError).not.toHaveBeenCalled();
  });

  it('covers a timeout', async () => {
    vi.useFakeTimers();
    const { f, onError } = await expired({ ...options, timeout: 100 });
    const call = f();
    vi.advanceTimersByTime(100);
    expect([await call, onError.mock.calls[0][0].code]).toEqual(['old', 'TIMEOUT']);
  });

  it('covers a synchronous function, for ever if asked', () => {
    const clock = fakeClock();
    const results = [1];
    const f = memoize(() => results.pop().toFixed(), {
      ttl: 1,
      staleIfError: Infinity,
      clock,
      onError() {},
    });
    expect([f(), (clock.advance(1e9), f())]).toEqual(['1', '1']);
  });

  it('keeps nothing that cacheIf refuses', () => {
    const f = memoize(counter(), { ttl: 1, staleIfError: Infinity, cacheIf: () => false });
    expect([f(), f(), f.cache.info().size]).toEqual([1, 2, 0]);
  });
});

describe('a stale copy', () => {
  let clock;
  beforeEach(() => void (clock = fakeClock()));

  it('is revalidated once for many synchronous calls', async () => {
    const fn = vi.fn(counter());
    const f = memoize(fn, { clock, ttl: 10, staleWhileRevalidate: 10, cacheIf: (n) => n === 1 });
    f();
    clock.advance(10);
    expect([f(), f(), f()]).toEqual([1, 1, 1]);
    await settle();
    expect(fn).toHaveBeenCalledTimes(2);
  });

  it.each([
    ['closed', (cache) => cache.close()],
    ['set', (cache) => cache.set([], 'new')],
    ['deleted', (cache) => cache.delete()],
  ])('is not revalidated if it is %s first', async (_, change) => {
    const [fn, onError] = [vi.fn(counter()), vi.fn()];
    const f = memoize(fn, { clock, onError, ttl: 10, staleWhileRevalidate: 10 });
    f();
    clock.advance(10);
    f();
    change(f.cache);
    await settle();
    expect([fn.mock.calls.length, onError.mock.calls]).toEqual([1, []]);
  });

  it('has a revalidation that nobody joins once its window has ended', async () => {
    const fn = manual();
    const f = memoize(fn, { clock, ttl: 10, staleWhileRevalidate: 10 });
    f.cache.set([], 'old');
    clock.advance(15);
    await f();
    clock.advance(5);
    void f();
    expect([fn.runs.length, f.cache.info().expirations]).toEqual([2, 1]);
  });

  it('is looked up again if the clock has used the cache', () => {
    const meddling = vi.fn(clock);
    const f = memoize((key) => `${key} ${next()}`, { clock: meddling, ttl: 10, maxSize: 1 });
    const next = counter();
    f('a');
    meddling.mockImplementationOnce(
      () => (f.cache.delete('a'), f.cache.set(['b'], 'of b'), clock()),
    );
    expect(f('a')).toBe('a 2');
  });
});

it('leaves no timer once a run has beaten staleIfSlow and its timeout', async () => {
  vi.useFakeTimers();
  const { f, runs } = await expired({ staleIfError: 50, staleIfSlow: 5, timeout: 10 });
  const call = f();
  runs[0].resolve('new');
  expect([await call, vi.getTimerCount()]).toEqual(['new', 0]);
});
