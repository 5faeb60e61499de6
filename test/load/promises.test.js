import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, it, vi } from 'vitest';
import { memoize } from '../../src/index.js';
import { assertWhole } from '../support/invariants.js';
import { deferred, manual, settle, survivors } from '../support/tools.js';

it('shares one run among concurrent calls', async () => {
  const fn = manual();
  const f = memoize(fn);
  const calls = [f({ id: 1 }), f({ id: 1 })];
  expect(f.cache.info()).toMatchObject({ hits: 1, misses: 1, size: 0, pending: 1 });
  expect(f.cache.has({ id: 1 })).toBe(false);
  assertWhole(f.cache, 1);
  fn.runs[0].resolve('value');
  expect(await Promise.all(calls)).toEqual(['value', 'value']);
  expect(f.cache.peek({ id: 1 })).toBe('value');
  assertWhole(f.cache);
});

it('gives an entry back the way it came', async () => {
  const f = memoize((n) => (n ? Promise.resolve(n) : n));
  await f(1);
  expect([f(0), f(0), f(1)]).toEqual([0, 0, expect.any(Promise)]);
});

it('adopts a thenable once', async () => {
  const then = vi.fn((resolve) => resolve(7));
  const f = memoize(() => ({ then }));
  expect([...(await Promise.all([f(), f()])), await f()]).toEqual([7, 7, 7]);
  expect(then).toHaveBeenCalledOnce();
});

it('forgets a rejection before any caller sees it', async () => {
  const fn = manual();
  const f = memoize(fn);
  const retried = f().catch(() => f());
  fn.runs[0].reject(new Error('down'));
  await settle();
  fn.runs[1].resolve('up');
  expect(await retried).toBe('up');
});

it('keeps runs apart from the bound', async () => {
  const fn = manual();
  const f = memoize(fn, { maxSize: 0 });
  const calls = [1, 2, 3, 1, 2, 3].map((n) => f(n));
  for (const run of fn.runs) run.resolve(run.args[0]);
  expect(await Promise.all(calls)).toEqual([1, 2, 3, 1, 2, 3]);
  expect(fn.runs).toHaveLength(3);
});

it.each([
  ['delete', (cache) => expect(cache.delete(1)).toBe(true)],
  ['clear', (cache) => cache.clear()],
  ['deleteIf', (cache) => cache.deleteIf(() => false)],
])('%s invalidates a run in flight', async (_, invalidate) => {
  const fn = manual();
  const f = memoize(fn);
  const first = f(1);
  invalidate(f.cache);
  const second = f(1);
  fn.runs[1].resolve('new');
  await second;
  fn.runs[0].resolve('old');
  expect([await first, await second, await f(1)]).toEqual(['old', 'new', 'new']);
  assertWhole(f.cache);
});

it('is invalidated by a delete that the function makes before its first await', async () => {
  const f = memoize(async () => f.cache.delete());
  await f();
  expect(f.cache.has()).toBe(false);
});

it('turns errors of the library and of callbacks into rejections', async () => {
  const cyclic = [];
  cyclic.push(cyclic);
  await expect(memoize(async () => {})(cyclic)).rejects.toMatchObject({ code: 'UNKEYABLE' });
  await expect(memoize(async () => {}, { key: (x) => x.y })()).rejects.toThrow(TypeError);
  await expect(memoize(async () => {}, { cacheIf: (x) => x.y })()).rejects.toThrow(TypeError);
});

it('gives each waiting caller its own clone', async () => {
  const f = memoize(async () => ({}), { clone: structuredClone });
  expect(new Set([...(await Promise.all([f(), f(), f()])), await f()]).size).toBe(4);
});

describe('the promise of an entry', () => {
  it.each([{}, { ttl: '1h' }, { scope: () => memoize }])(
    'is one, from the first call on (%#)',
    async (options) => {
      const f = memoize(async (key) => [key], options);
      for (const key of [1, { id: 1 }]) {
        const first = f(key);
        await first;
        expect(f(key)).toBe(first);
      }
    },
  );

  it('is one after set, and another after a delete', async () => {
    const f = memoize(async () => 'ran');
    f.cache.set([], 'set');
    const first = f();
    expect([f() === first, f.cache.delete(), f() === first]).toEqual([true, true, false]);
  });

  it('keeps neither the request that made it nor its arguments alive', async () => {
    const requests = new AsyncLocalStorage();
    const f = memoize(async ({ id }) => id);
    const handle = async (request = {}, query = { id: 1 }) => {
      await requests.run(request, f, query);
      return [new WeakRef(request), new WeakRef(query)];
    };
    const refs = await handle();
    const storeOfWaiter = requests.run(
      'later',
      async () => (await f({ id: 1 }), requests.getStore()),
    );
    expect([await storeOfWaiter, await survivors(refs), f.cache.info().hits]).toEqual([
      'later',
      0,
      1,
    ]);
    requests.disable();
  });
});

describe('set', () => {
  it('invalidates a run in flight, and is joined until it settles', async () => {
    const fn = manual();
    const f = memoize(fn);
    const first = f();
    const given = deferred();
    f.cache.set([], given.promise);
    const second = f();
    given.resolve('set');
    await second;
    fn.runs[0].resolve('old');
    expect([await first, await second, await f()]).toEqual(['old', 'set', 'set']);
  });

  it('forgets a rejection, and reports it', async () => {
    const onError = vi.fn();
    const f = memoize(async () => 'ran', { onError });
    await f();
    f.cache.set([], Promise.reject('bad'));
    await settle();
    expect([f.cache.has(), onError.mock.calls]).toEqual([false, [['bad']]]);
  });

  it('tells onEvict of the old value only if it does not come back', async () => {
    const onEvict = vi.fn();
    const f = memoize(async () => 'same', { onEvict });
    await f();
    for (const value of ['same', 'other']) {
      f.cache.set([], Promise.resolve(value));
      await settle();
    }
    expect(onEvict.mock.calls).toEqual([['same', 'replaced', []]]);
  });

  it('keeps an async function async when given a plain value', () => {
    const f = memoize(async () => 1);
    f.cache.set([], 2);
    expect(f()).toBeInstanceOf(Promise);
  });
});

describe('arguments that change during a run', () => {
  const read = async (query) => (await null, query.id);

  it.each([undefined, (query) => query.id])('keep its result from being stored', async (key) => {
    const onError = vi.fn();
    const f = memoize(read, { key, onError });
    const query = { id: 1 };
    const call = f(query);
    query.id = 2;
    expect([await call, f.cache.info().size, await f({ id: 1 })]).toEqual([2, 0, 1]);
    expect(onError.mock.calls).toMatchObject([[{ code: 'ARGUMENTS_CHANGED' }]]);
  });

  it('keep later callers from joining it', async () => {
    const f = memoize(read, { onError() {} });
    const query = { id: 1 };
    const first = f(query);
    query.id = 2;
    expect(await Promise.all([first, f({ id: 1 })])).toEqual([2, 1]);
  });

  it('include bytes', async () => {
    const f = memoize(async (bytes) => (await null, bytes[0]), { onError() {} });
    const bytes = new Uint8Array(1);
    const call = f(bytes);
    bytes[0] = 1;
    expect([await call, await f(new Uint8Array(1))]).toEqual([1, 0]);
  });

  it('do not include a context that has since moved on', async () => {
    let tenant = 'a';
    const f = memoize(read, { context: () => tenant });
    const call = f({ id: 1 });
    tenant = 'b';
    await call;
    tenant = 'a';
    expect(f.cache.has({ id: 1 })).toBe(true);
  });
});

it.each(['key', 'context'])(
  'rejects with what %s throws, for an async function',
  async (option) => {
    const error = new Error('failed');
    const refuse = () => {
      throw error;
    };
    const f = memoize(async (n) => n, { [option]: refuse });
    await expect(f(1)).rejects.toBe(error);
  },
);

it.each([[{ timeout: 5 }], [{ abortable: true }]])('expects a promise with %j', async (options) => {
  const f = memoize(() => Promise.resolve(), options);
  f.cache.close();
  await expect(f()).rejects.toMatchObject({ code: 'CLOSED' });
});

it('stores the promise that set was given even if the arguments then change', async () => {
  const [f, argument, value] = [memoize(manual()), { id: 1 }, deferred()];
  f.cache.set([argument], value.promise);
  argument.id++;
  value.resolve('given');
  await settle();
  expect(f.cache.peek({ id: 1 })).toBe('given');
});

it("keeps a promise that says it is fulfilled, and holds no caller's async context", async () => {
  const storage = new AsyncLocalStorage();
  const f = memoize(async () => 1);
  const [promise, other] = [storage.run('request', f), Symbol('other')];
  promise[other] = 'kept';
  await promise;
  const held = Object.getOwnPropertySymbols(promise).map((symbol) => promise[symbol]);
  storage.disable();
  expect([promise.status, held.includes('request'), promise[other]]).toEqual([
    'fulfilled',
    false,
    'kept',
  ]);
});
