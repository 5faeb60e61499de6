import { describe, expect, it, vi } from 'vitest';
import { lru, memoize, MemokitError } from '../../src/index.js';
import { counter, thrownBy } from '../support/tools.js';

describe('the wrapper', () => {
  it('has the name and length of the function, and the function itself', () => {
    for (const fn of [function none() {}, (a, b) => a + b, (a, b, c, d, e) => a + b + c + d + e]) {
      const f = memoize(fn);
      expect([f.name, f.length, f.wrapped]).toEqual([fn.name, fn.length, fn]);
    }
  });

  it('calls the function without this', () => {
    const f = memoize(function () {
      return this;
    });
    expect({ f }.f()).toBeUndefined();
  });

  it.each([0, 1, 2, 3, 4])('passes and keys on all arguments, when %i are declared', (length) => {
    const f = memoize(Object.defineProperty((...args) => args, 'length', { value: length }));
    const lists = [0, 1, 2, 3, 4, 5].map((count) => Array(count).fill(undefined));
    const results = lists.map((args) => f(...args));
    expect(results).toEqual(lists);
    lists.forEach((args, i) => expect(f(...args)).toBe(results[i]));
  });

  it('caches undefined, and never an error', () => {
    const error = new Error('mine');
    const fn = vi.fn().mockImplementationOnce(() => {
      throw error;
    });
    const f = memoize(fn);
    expect(thrownBy(f)).toBe(error);
    expect([f(), f(), f.cache.has()]).toEqual([undefined, undefined, true]);
    expect(f.cache.info()).toMatchObject({ hits: 1, misses: 2 });
  });

  it('keeps 128 entries by default', () => {
    const f = memoize((n) => n);
    for (let n = 0; n < 200; n++) f(n);
    expect(f.cache.info()).toMatchObject({ size: 128, maxSize: 128, evictions: 72 });
  });
});

describe('iterators', () => {
  it('refuses a generator function', () => {
    for (const fn of [function* () {}, async function* () {}]) {
      expect(() => memoize(fn)).toThrow(/generator.*Return an array/);
    }
  });

  it('refuses a returned iterator, also from a promise', async () => {
    const f = memoize(() => [1].values());
    expect(thrownBy(f)).toMatchObject({ code: 'UNCACHEABLE' });
    expect(f.cache.info().size).toBe(0);
    await expect(memoize(async () => (async function* () {})())()).rejects.toThrow(MemokitError);
  });

  it('takes one with clone, and a collection that merely has a next method', () => {
    const f = memoize(() => [1].values(), { clone: () => [1].values() });
    expect([...f(), ...f()]).toEqual([1, 1]);
    const list = Object.assign([1], { next() {} });
    expect(memoize(() => list)()).toBe(list);
  });
});

describe('key and context', () => {
  it('compares what key returns, by content', () => {
    const f = memoize(counter(), { key: (user, page) => [user.id, page] });
    expect([f({ id: 1, x: 1 }, 2), f({ id: 1, x: 2 }, 2), f({ id: 1 }, 3)]).toEqual([1, 1, 2]);
    expect([...f.cache.keys()]).toEqual([
      [1, 2],
      [1, 3],
    ]);
  });

  it('applies both at once', () => {
    const f = memoize(counter(), { key: (n) => n, context: counter() });
    expect([f(1), f(1)]).toEqual([1, 2]);
  });

  it('gives each context its own entries, and spans all in deleteIf', () => {
    let tenant = 'a';
    const onEvict = vi.fn();
    const f = memoize((n) => tenant + n, { context: () => tenant, onEvict });
    f(1);
    tenant = 'b';
    expect([f.cache.has(1), f(1), [...f.cache.entries()]]).toEqual([false, 'b1', [[[1], 'b1']]]);
    expect(f.cache.deleteIf((value, key, context) => context === 'a')).toBe(1);
    expect(onEvict.mock.calls).toEqual([['a1', 'deleted', [1], 'a']]);
  });
});

describe('weights', () => {
  it('returns a value that is too heavy, and evicts nothing for it', () => {
    const f = memoize((text) => text, { maxWeight: 5, weigh: (value) => value.length });
    expect([f('ab'), f(''), f('too heavy')]).toEqual(['ab', '', 'too heavy']);
    expect(f.cache.info()).toMatchObject({ size: 2, weight: 3, maxSize: Infinity, evictions: 0 });
  });

  it.each([NaN, Infinity, '1', undefined])('refuses the weight %s', (weight) => {
    const f = memoize(counter(), { maxWeight: 5, weigh: () => weight });
    expect(f).toThrow(/what weigh returns must be a finite number/);
    expect(f.cache.info().size).toBe(0);
  });
});

it('gives weigh, ttl and cacheIf the value and the arguments', () => {
  const [weigh, ttl, cacheIf] = [1, '1s', true].map((result) => vi.fn(() => result));
  memoize((a, b) => a + b, { maxWeight: 9, weigh, ttl, cacheIf })(1, 2);
  for (const callback of [weigh, ttl, cacheIf]) expect(callback.mock.calls).toEqual([[3, 1, 2]]);
});

describe('clone', () => {
  it('gives every reader a copy of its own', () => {
    const shared = { list: [] };
    const f = memoize(() => shared, { clone: structuredClone });
    const given = { list: [] };
    f.cache.set([1], given);
    for (const read of [f(), f(), f.cache.peek(), ...f.cache.values(), given]) read.list.push(1);
    expect([f(), f(1), shared]).toEqual(Array(3).fill({ list: [] }));
  });

  it('keeps the stored value apart from the arguments', () => {
    const f = memoize((items) => ({ items }), { clone: structuredClone });
    const list = [1];
    f(list);
    list.push(2);
    expect(f([1])).toEqual({ items: [1] });
  });

  it('does not store what it cannot copy', async () => {
    const results = [() => {}, 'fine'];
    const f = memoize(async () => results.shift(), { clone: structuredClone });
    await expect(f()).rejects.toMatchObject({ name: 'DataCloneError' });
    expect(await f()).toBe('fine');
  });
});

describe('f.cache', () => {
  it('shows the options in force, which make the same cache again', () => {
    const f = memoize(function loadUser() {}, { ttl: '1.1s', timeout: '2 min' });
    expect(f.cache.parameters()).toEqual({
      name: 'loadUser',
      maxSize: 128,
      policy: lru,
      ttl: 1100,
      jitter: 0,
      timeout: 120_000,
      equality: 'value',
      unkeyable: 'throw',
      staleWhileRevalidate: 0,
      staleIfError: 0,
      abortable: false,
      autoPrune: false,
      clock: expect.any(Function),
    });
    expect(memoize(counter(), f.cache.parameters()).cache.parameters()).toEqual(
      f.cache.parameters(),
    );
  });

  it('tells onEvict nothing when the identical value is set', () => {
    const onEvict = vi.fn();
    const f = memoize(() => ({}), { onEvict });
    f.cache.set([], f());
    expect(onEvict).not.toHaveBeenCalled();
  });

  it('drops the old entry when a callback refuses the new one', () => {
    const f = memoize(counter(), { maxWeight: 9, weigh: (value) => value });
    f();
    expect(() => f.cache.set([], 'x')).toThrow(MemokitError);
    expect(f.cache.has()).toBe(false);
  });

  it('says what set and deleteIf take', () => {
    const { set, deleteIf } = memoize(counter()).cache;
    expect(() => set('ab', 1)).toThrow(/the array of arguments, but got "ab"/);
    expect(() => deleteIf(async () => false)).toThrow(/a function that is not async/);
  });

  it('fails later calls after close', () => {
    const onEvict = vi.fn();
    const f = memoize((n) => n, { onEvict });
    f(1);
    f.cache.close();
    expect(onEvict.mock.calls).toEqual([[1, 'cleared', [1]]]);
    expect(thrownBy(() => f(1)).code).toBe('CLOSED');
    expect(thrownBy(() => f.cache.set([1], 1)).code).toBe('CLOSED');
  });
});

describe('errors that no caller receives', () => {
  const fail = (value) => {
    throw new Error(`cannot close ${value}`);
  };

  it('go to onError', async () => {
    const errors = [];
    const onError = (error) => errors.push(error.message);
    for (const onEvict of [fail, async (value) => fail(value)]) {
      const f = memoize((n) => n, { maxSize: 1, onEvict, onError });
      expect([f(1), f(2)]).toEqual([1, 2]);
    }
    await Promise.resolve();
    expect(errors).toEqual(['cannot close 1', 'cannot close 1']);
  });

  it('are otherwise warned of once for each cause', () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    const f = memoize((n) => n, { maxSize: 1, onEvict: fail, name: '%c\x1b' });
    for (const key of [1, 2, 3, 'x', 4]) f(key);
    expect(warn.mock.calls.map((call) => call[2].message)).toEqual([
      'cannot close 1',
      'cannot close x',
    ]);
    expect(warn.mock.calls[0].slice(0, 2)).toEqual(['%s', 'memokit "%c\\u001b": onEvict threw.']);
  });

  it('are warned of if onError itself throws', () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    const f = memoize((n) => n, { maxSize: 1, onEvict: fail, onError: fail });
    expect([f(1), f(2)]).toEqual([1, 2]);
    expect(warn.mock.calls[0][1]).toMatch(/onError threw/);
  });
});
