// What happens when the user's own code fails, or changes things, at an awkward moment.
import { expect, it, vi } from 'vitest';
import { memoize } from '../../src/index.js';
import { counter, fakeClock, manual, settle } from '../support/tools.js';

const failingAt = (turn, otherwise = (value) => value) => {
  const next = counter();
  return (...args) => {
    if (next() === turn) throw 'failed';
    return otherwise(...args);
  };
};

it('reports a synchronous refresh that throws, and keeps the stale value', async () => {
  const [clock, onError] = [fakeClock(), vi.fn()];
  const f = memoize(failingAt(2), { ttl: 10, staleWhileRevalidate: 100, clock, onError });
  f('old');
  clock.advance(10);
  expect([f('old'), await settle(), onError.mock.calls, f.cache.info().size]).toEqual([
    'old',
    undefined,
    [['failed']],
    1,
  ]);
});

it('stores no run whose key can no longer be made, and gives the cause', async () => {
  const onError = vi.fn();
  const f = memoize(async () => 'value', { key: failingAt(2), onError });
  expect([await f({}), f.cache.info().size]).toEqual(['value', 0]);
  expect(onError.mock.calls).toMatchObject([[{ code: 'ARGUMENTS_CHANGED', cause: 'failed' }]]);
});

it("notices a change under equality: 'identity' only where key reads it", async () => {
  const sizeWith = async (options) => {
    const f = memoize(async () => 1, { equality: 'identity', onError() {}, ...options });
    const query = { id: 1 };
    const call = f(query);
    query.id = 2;
    await call;
    return f.cache.info().size;
  };
  expect([await sizeWith({}), await sizeWith({ key: (query) => query.id })]).toEqual([1, 0]);
});

it('fails only the caller whose copy could not be made', async () => {
  const f = memoize(async () => 'value', { clone: failingAt(3) });
  const results = await Promise.allSettled([f(), f(), f()]);
  expect(results.map(({ value, reason }) => value ?? reason)).toEqual(['value', 'failed', 'value']);
});

it('gives the callers the error of a clock that fails when a stale copy is judged', async () => {
  const [fn, clock] = [manual(), vi.fn(() => 0)];
  const f = memoize(fn, { ttl: 10, staleIfError: 100, clock });
  f.cache.set([], 'old');
  clock.mockReturnValue(10);
  const call = f();
  clock.mockImplementation(failingAt(1));
  fn.runs[0].reject('down');
  await expect(call).rejects.toBe('failed');
});

it('tells onEvict that a dead entry expired, when set takes its place', () => {
  const [clock, onEvict] = [fakeClock(), vi.fn()];
  const f = memoize(() => 'old', { ttl: 10, clock, onEvict });
  f();
  clock.advance(10);
  f.cache.set([], 'new');
  expect([onEvict.mock.calls, f(), f.cache.info()]).toMatchObject([
    [['old', 'expired', []]],
    'new',
    { size: 1, expirations: 1 },
  ]);
});

it('lists nothing in a context that forms no key', () => {
  let context = 'a';
  const f = memoize(() => 1, { context: () => context, unkeyable: 'bypass' });
  f();
  context = [];
  context.push(context);
  expect([...f.cache.keys()]).toEqual([]);
});

it('finds a signal in an object without a prototype, but not in an instance', async () => {
  const f = memoize(async () => 'ran', { abortable: true });
  const signal = AbortSignal.abort('left');
  await expect(f(Object.assign(Object.create(null), { signal }))).rejects.toBe('left');
  expect(await f(Object.assign(new (class {})(), { signal }))).toBe('ran');
});

it('stores a run for its owner, though an ambient scope has moved on', async () => {
  const [first, second] = [{}, {}];
  let owner = first;
  const f = memoize(async () => 1, { scope: () => owner });
  const call = f({});
  owner = second;
  await call;
  expect([first, second].map((one) => f.cache.of(one).info().size)).toEqual([1, 0]);
});

it('removes a dead entry on a miss, even if the function then fails', () => {
  const clock = fakeClock();
  const f = memoize(failingAt(2), { ttl: 10, clock });
  f(1);
  clock.advance(10);
  expect(() => f(1)).toThrow('failed');
  expect(f.cache.info()).toMatchObject({ size: 0, expirations: 1 });
});
