// What counts as data beyond the language's own types.
import { describe, expect, it, vi } from 'vitest';
import { cacheKey, lfu, memoize } from '../../src/index.js';
import { counter, upTo } from '../support/tools.js';
import { Decimal, INSTANCES, ObjectId, TYPES } from '../support/types.js';

function share(a, b, options) {
  const f = memoize(counter(), options);
  return f(a) === f(b);
}

describe('types', () => {
  it.each(Object.keys(INSTANCES))('compares %s by content, at any depth', (name) => {
    const make = (n) => ({ list: [new Map([[1, INSTANCES[name](n)]])] });
    const f = memoize(counter(), { types: TYPES });
    expect([f(make(1)), f(make(1)), f(make(2)), f.cache.delete(make(1)), f(make(1))]).toEqual([
      1,
      1,
      2,
      true,
      3,
    ]);
    expect([...f.cache.keys()][0]).toEqual([make(2)]);
  });

  it('tells an instance from its data, from another type and from a subclass', () => {
    class A {}
    class B {}
    const types = { a: { class: A, encode: () => 1 }, b: { class: B, encode: () => 1 } };
    const others = [new A(), 1, new B(), new (class extends A {})(), { [cacheKey]: () => 1 }];
    expect(others.map((other) => share(new A(), other, { types }))).toEqual([
      true,
      false,
      false,
      false,
      false,
    ]);
  });

  it('applies to key, to context and to unordered sets', () => {
    const f = memoize(counter(), {
      types: TYPES,
      key: (n) => new Decimal(n),
      context: () => INSTANCES.ObjectId(1),
    });
    const sets = [
      [1, 2],
      [2, 1],
    ].map((list) => new Set(list.map(INSTANCES.Decimal)));
    expect([f(1), f('1.0'), share(...sets, { types: TYPES, equality: 'unordered' })]).toEqual([
      1,
      1,
      true,
    ]);
  });

  it.each([
    [{ types: [] }, /types must be an object/],
    [{ types: { id: ObjectId } }, /types\["id"\] must be a plain object/],
    [{ types: { id: { encode: String } } }, /types\["id"\].class must be a class/],
    [{ types: { id: { class: Object, encode: String } } }, /other than Object/],
    [{ types: { id: { class: ObjectId } } }, /encode must be a function/],
    [{ types: { id: { class: ObjectId, encode: async () => 1 } } }, /not async/],
    [{ types: { id: { class: ObjectId, encode: String, decod: String } } }, /Did you mean decode/],
    [{ types: { a: TYPES.Decimal, b: TYPES.Decimal } }, /"b"\] repeats a class/],
    [{ types: TYPES, equality: 'identity' }, /does nothing under/],
  ])('refuses what cannot work (%#)', (options, message) => {
    expect(() => memoize(counter(), options)).toThrow(message);
  });
});

describe('a cache that only evicts', () => {
  const reportsFor = (keyFor, options, calls = 3000) => {
    const onError = vi.fn();
    const f = memoize((key) => key && 1, { onError, ...options });
    for (const n of upTo(calls)) f(keyFor(n));
    return onError.mock.calls.map(([error]) => error.message);
  };

  it.each([{}, { ttl: '1h', policy: lfu }])(
    'says once that its keys go by identity (%#)',
    (options) => {
      expect(reportsFor(() => ({ id: INSTANCES.ObjectId(1) }), options)).toEqual([
        expect.stringMatching(/without one hit.*identity.*types/),
      ]);
    },
  );

  it('says nothing if it is too early, has hit, or compares by content', () => {
    const keyed = (n) => Object.assign(new (class {})(), { [cacheKey]: () => n });
    expect([
      reportsFor(() => () => {}, {}, 1000),
      reportsFor((n) => (n < 2 ? 0 : () => {})),
      reportsFor((n) => [n, keyed(n)]),
      reportsFor(INSTANCES.Decimal, { types: TYPES }),
    ]).toEqual([[], [], [], []]);
  });
});

it('compares Headers by content', () => {
  const [f, headers] = [memoize((given) => given.get('a')), new Headers({ a: '1', b: '2' })];
  const results = [f(headers), f(new Headers({ B: '2', A: '1' }))];
  headers.set('a', '3');
  expect([...results, f(headers), f.cache.info().hits]).toEqual(['1', '1', '3', 1]);
  expect([...f.cache.keys()][0][0].get('a')).toBe('1');
  expect(share(Object.create(Headers.prototype), Object.create(Headers.prototype))).toBe(false);
});

it('compares process.env by content', () => {
  const f = memoize((env) => env.MEMOKIT_TEST);
  const results = ['a', 'b', 'a'].map(
    (value) => ((process.env.MEMOKIT_TEST = value), f(process.env)),
  );
  delete process.env.MEMOKIT_TEST;
  expect([results, f.cache.info().hits]).toEqual([['a', 'b', 'a'], 1]);
});

describe('an object whose prototypes add nothing', () => {
  const on = (prototype) => Object.assign(Object.create(prototype), { a: 1 });

  it('is the plain data that it looks like', () => {
    const [bare, plain] = [Object.create(Object.create(null)), {}];
    expect([
      share(on(bare), on(null)),
      share(on(plain), { a: 1 }),
      share(on(bare), { a: 1 }),
    ]).toEqual([true, true, false]);
  });

  it('has identity again once a prototype gains something', () => {
    const [base, f] = [{}, memoize((object) => object.b)];
    const prototype = Object.create(base);
    f(on(prototype));
    base.b = 2;
    expect([f(on(prototype)), share(on({ b: 1 }), on({ b: 1 }))]).toEqual([2, false]);
  });
});
