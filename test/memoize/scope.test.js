import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, it, vi } from 'vitest';
import { memoize } from '../../src/index.js';
import { counter, manual, runScript, settle, survivors } from '../support/tools.js';

it('gives each request its own cache, and none outside a request', async () => {
  const requests = new AsyncLocalStorage();
  const next = counter();
  const f = memoize(async () => next(), { scope: () => requests.getStore() });
  const handle = () => requests.run({}, async () => [await f(), await settle().then(() => f())]);
  expect(await Promise.all([handle(), handle()])).toEqual([
    [1, 1],
    [2, 2],
  ]);
  expect([await f(), await f()]).toEqual([3, 4]);
});

it("keeps owners apart while their runs overlap, and one calls for another's answer", async () => {
  const docs = Array.from({ length: 20 }, (_, id) => ({ id }));
  const sum = memoize(async (doc) => doc.id && doc.id + (await sum(docs[doc.id - 1])), {
    scope: (doc) => doc,
  });
  expect(await Promise.all(docs.toReversed().map((doc) => sum(doc)))).toEqual(
    docs.toReversed().map(({ id }) => (id * (id + 1)) / 2),
  );
  for (const doc of docs) expect(sum.cache.of(doc).info()).toMatchObject({ misses: 1, size: 1 });
});

it.each([undefined, vi.fn()])(
  'clears all owners, and invalidates their runs (%#)',
  async (onEvict) => {
    const fn = manual();
    const [a, b] = [{}, {}];
    const f = memoize(fn, { scope: (owner) => owner, onEvict });
    const handle = f.cache.of(a);
    handle.set([a], 'kept');
    const call = f(b);
    f.cache.clear();
    fn.runs[0].resolve('old');
    expect([await call, handle.has(a), f.cache.of(b).has(b)]).toEqual(['old', false, false]);
    if (onEvict) expect(onEvict.mock.calls).toEqual([['kept', 'cleared', [{}]]]);
    handle.set([a], 'again');
    expect(await f(a)).toBe('again');
  },
);

it('does not store a run whose argument has changed owners', async () => {
  const f = memoize(async (request) => (await null, request.user.name), {
    scope: (request) => request.user,
    key: () => 0,
    onError() {},
  });
  const user = { name: 'a' };
  const request = { user };
  const call = f(request);
  request.user = { name: 'b' };
  expect([await call, await f({ user })]).toEqual(['b', 'a']);
});

it('closes one owner for good', () => {
  const [a, b] = [{}, {}];
  const f = memoize(counter(), { scope: (owner) => owner });
  f.cache.of(a).close();
  f.cache.clear();
  expect(() => f(a)).toThrow(/closed/);
  expect(f(b)).toBe(1);
});

it('says what an owner must be', () => {
  const f = memoize(counter(), { scope: (owner) => owner });
  expect(() => f('id')).toThrow(/what scope returns must be an object or undefined, but got "id"/);
  expect(() => f.cache.of(1)).toThrow(/an owner must be an object/);
});

it.each([{}, { ttl: '1h', autoPrune: true }, { onEvict() {} }])(
  'frees an owner whose keys and values point back at it (%#)',
  async (options) => {
    const f = memoize((owner) => ({ owner }), {
      scope: (owner) => owner,
      equality: 'identity',
      ...options,
    });
    const use = (count) => {
      const owner = {};
      for (let n = 0; n < count; n++) f(owner, n);
      return new WeakRef(owner);
    };
    expect(await survivors([use(5), use(1)])).toBe(0);
    expect(f({})).toEqual({ owner: {} });
  },
);

it('keeps no engine for an owner with one entry', () => {
  const bytes = runScript(
    `import { memoize } from 'memokit';
    const f = memoize(async () => 1, { scope: (owner) => owner, equality: 'identity', ttl: '1h' });
    const owners = Array.from({ length: 20_000 }, () => ({}));
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed);
    const before = used();
    await Promise.all(owners.map((owner) => f(owner)));
    await new Promise(setImmediate);
    console.log((used() - before) / owners.length, f.length);`,
    ['--expose-gc'],
  );
  expect(parseFloat(bytes)).toBeLessThan(600);
});

it('answers with its values after a burst of runs', async () => {
  const request = {};
  const user = memoize(async (id) => `user ${id}`, { scope: () => request, maxSize: 5 });
  await Promise.all(Array.from({ length: 1100 }, (_, id) => user(id)));
  expect(await Promise.all([1096, 1099].map((id) => user(id)))).toEqual(['user 1096', 'user 1099']);
  expect(user.cache.of(request).info().hits).toBe(2);
});

it('lets entries expire after a deep recursion', () => {
  let [now, rate] = [0, 1];
  const owner = {};
  const total = memoize((day) => (day ? total(day - 1) + rate : 0), {
    scope: () => owner,
    ttl: '1s',
    clock: () => now,
    cacheIf: (_, day) => day % 300 === 0,
  });
  total(900);
  [now, rate] = [1000, 2];
  expect(total(600)).toBe(1200);
});
