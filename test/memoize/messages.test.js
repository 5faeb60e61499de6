import { expect, it, vi } from 'vitest';
import { CacheMap, memoize } from '../../src/index.js';
import { fakeClock, manual, settle, thrownBy, upTo } from '../support/tools.js';

const cyclic = {};
cyclic.self = cyclic;
const wrap = (options, fn = () => 1) => memoize(fn, { name: 'f', ...options });

it.each([
  [() => memoize(1), 'INVALID_OPTION', /^memokit: what is memoized must be a function, but got 1/],
  [() => memoize(function* () {}), 'INVALID_OPTION', /^memokit: a generator cannot be cached/],
  [() => new CacheMap({ name: 'm', ttl: -1 }), 'INVALID_OPTION', /^memokit "m": ttl must be/],
  [() => wrap({ maxWeight: '1' }), 'INVALID_OPTION', /maxWeight must be a number from 0 up/],
  [() => wrap({ jitter: 1 }), 'INVALID_OPTION', /jitter needs ttl. Add it, or leave jitter out/],
  [() => wrap({ key: async () => 1 }), 'INVALID_OPTION', /not async, but got an async function/],
  [() => wrap({ policy: () => ({}) }), 'INVALID_OPTION', /with add, hit, remove, victim; add is/],
  [() => wrap({ ttl: 1, clock: Date })(), 'INVALID_OPTION', /what clock returns must be a number/],
  [
    () => wrap({ cacheIf: () => Promise.resolve(false) })(),
    'INVALID_OPTION',
    /cacheIf returned a promise/,
  ],
  [() => wrap().cache.deleteIf(), 'INVALID_OPTION', /deleteIf's parameter must be a function/],
  [
    () => wrap({}, () => [].values())(),
    'UNCACHEABLE',
    /an iterator cannot be cached.*Return an array/,
  ],
  [
    () => wrap()(1, cyclic),
    'UNKEYABLE',
    /argument 2 is cyclic.*Give a key option that returns just/,
  ],
  [
    () => wrap({ key: () => cyclic })(),
    'UNKEYABLE',
    /what key returned is cyclic.*key\. Return just/,
  ],
  [
    () => wrap({ context: () => cyclic })(),
    'UNKEYABLE',
    /the context is cyclic.*key\. Return just/,
  ],
  [() => wrap()(cyclic), 'UNKEYABLE', /or use equality: 'identity'\.$/],
  [
    () => wrap({ types: { List: { class: Array, encode: String } } }),
    'INVALID_OPTION',
    /other than Object and Array/,
  ],
  [() => wrap({ version: 0 }), 'INVALID_OPTION', /version needs store/],
  [
    () => wrap({ store: {} }),
    'INVALID_OPTION',
    /store must be a store, such as sqlite\('cache.db'\)/,
  ],
  [
    () => wrap().cache.set('key', 1),
    'INVALID_OPTION',
    /set's first parameter.*the array of arguments/,
  ],
  [() => new CacheMap().forEach(), 'INVALID_OPTION', /forEach's parameter/],
  [() => new CacheMap().getOrInsertComputed(1), 'INVALID_OPTION', /"CacheMap".*compute/],
])('names the cause and the way out (%#)', (action, code, message) => {
  expect(thrownBy(action)).toMatchObject({ code, message: expect.stringMatching(message) });
});

it('deletes nothing for a promise that deleteIf is given', () => {
  const f = wrap();
  f();
  expect(() => f.cache.deleteIf(() => Promise.resolve(false))).toThrow(
    "deleteIf's parameter returned a promise",
  );
  expect(f.cache.has()).toBe(true);
});

it('names the timeout that has passed', async () => {
  vi.useFakeTimers();
  const call = wrap({ timeout: 50 }, manual())();
  vi.advanceTimersByTime(50);
  await expect(call).rejects.toThrow('within the timeout of 50 ms. Call again, or raise timeout.');
});

it('says in each warning where it arose', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  wrap({ unkeyable: 'warn' })(cyclic);
  const list = [];
  await wrap({}, async () => list.push(1))(list);
  const [clock, fn] = [fakeClock(), manual()];
  const f = wrap({ ttl: 1, staleWhileRevalidate: 10, clock }, fn);
  f.cache.set([], 1);
  clock.advance(1);
  await f();
  fn.runs[0].reject(new Error('down'));
  await settle();
  expect(warn.mock.calls.map(([, where, error]) => `${where} ${error.message}`)).toEqual([
    expect.stringMatching(/^memokit "f": such calls are not cached\. .*cyclic/),
    expect.stringMatching(/^memokit "f": a result was not stored\. .*or pass a copy/),
    'memokit "f": a run failed, and no caller got the error. down',
  ]);
});

it.each([
  [{}, 'List its class in types, give it a [cacheKey]() method, or use key.'],
  [{ equality: 'identity' }, "Leave out equality: 'identity', or use key."],
])(
  'says once why a cache never hits, and a way out that suits its options (%#)',
  (options, wayOut) => {
    const onError = vi.fn();
    const f = wrap({ ...options, onError });
    upTo(3000).forEach(() => f(new (class {})()));
    expect(onError.mock.calls).toMatchObject([
      [{ code: 'UNKEYABLE', message: expect.stringContaining(wayOut) }],
    ]);
  },
);

it('warns of only so many causes, whatever is thrown', () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const errors = [
    'text',
    { message: 4 },
    undefined,
    ...upTo(500).map((n) => new Error('x'.repeat(n))),
  ];
  const onEvict = (n) => {
    throw errors[n];
  };
  const f = wrap({ maxSize: 1, onEvict }, (n) => n);
  errors.forEach((_, n) => f(n));
  expect(warn.mock.calls.length).toSatisfy((count) => count > 3 && count < 100);
});
