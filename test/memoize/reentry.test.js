import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CacheMap, memoize } from '../../src/index.js';
import { assertWhole } from '../support/invariants.js';
import { POLICIES } from '../support/policies.js';
import { counter, runScript, settle, thrownBy, upTo } from '../support/tools.js';

describe.each(Object.entries(POLICIES))('with %s', (_, policy) => {
  it('stays whole and right while every callback uses the cache or throws', async () => {
    const choices = fc.array(fc.nat(299), { minLength: 200, maxLength: 600 });
    const property = fc.asyncProperty(
      choices,
      fc.boolean(),
      fc.boolean(),
      async (choices, async, scoped) => {
        const mine = new Error('mine');
        const owner = {};
        const wrong = [];
        const told = [];
        let depth = 0;
        let time = 0;
        const make = (n) => ({ n });
        const check = (n) => (value) => value && value.n !== n && wrong.push([n, value]);
        const excuse = (error) => error !== mine && wrong.push(error);
        const actions = [
          (n) => Promise.resolve(f(n)).then(check(n), excuse),
          (n) => Promise.resolve(f(n)).then(check(n), excuse),
          (n) => cache.set([n], async ? Promise.resolve(make(n)) : make(n)),
          (n) => check(n)(cache.peek(n)),
          (n) => cache.delete(n),
          (n) => cache.deleteIf((value) => meddling(value.n === n)),
          (n) => (n ? cache.prune() : cache.clear()),
          () => [...cache.entries()].forEach(([n, value]) => check(n)(value)),
          (n) => (time += n),
          () => {
            throw mine;
          },
        ];
        const act = (choice) => actions[choice % 10](Math.floor(choice / 10) % 5);
        function meddling(result) {
          const choice = choices.pop();
          if (choice < 100 && depth < 4) {
            depth++;
            try {
              act(choice);
            } finally {
              depth--;
            }
          }
          return result;
        }
        const f = memoize(async ? async (n) => meddling(make(n)) : (n) => meddling(make(n)), {
          policy,
          maxSize: 3,
          maxWeight: 5,
          staleWhileRevalidate: 2,
          staleIfError: 4,
          scope: scoped ? () => owner : undefined,
          weigh: (value) => meddling(value.n % 3),
          ttl: () => meddling(4),
          key: (n) => meddling(n),
          context: () => meddling('all'),
          cacheIf: () => meddling(true),
          clock: () => meddling(time),
          onEvict: (value, reason, n) => meddling([told.push(value), check(n)(value)]),
          onError: excuse,
        });
        const cache = scoped ? f.cache.of(owner) : f.cache;
        while (choices.length) {
          try {
            act(choices.pop());
          } catch (error) {
            excuse(error);
          }
          if (choices.length % 3 === 0) await Promise.resolve();
        }
        await settle();
        expect(wrong).toEqual([]);
        expect(new Set(told).size).toBe(told.length);
        expect(cache.info().pending).toBe(0);
        if (!scoped) assertWhole(cache);
      },
    );
    await fc.assert(property, { numRuns: 300 });
  });

  it('survives a stack overflow at any point of a call', () => {
    const weights = { maxWeight: 30, weigh: () => 2 };
    // Without options, a miss takes its fast path.
    const cases = [
      [(n) => [`key ${n}`], {}],
      [(n) => [n, 'a', n], {}],
      [(n) => [n], { ttl: '1h', ...weights }],
      [(n) => [{ n, list: [n] }], { onEvict() {} }],
    ];
    for (const [argsFor, extra] of cases) {
      const options = { policy, maxSize: 20, onError() {}, ...extra };
      const fn = (...args) => JSON.stringify(args);
      const f = memoize(Object.defineProperty(fn, 'length', { value: argsFor(0).length }), options);
      const map = new CacheMap(options);
      let calls = 0;
      let overflows = 0;
      // Calls at every depth on the way back from the limit, so that each step of ours runs out once.
      const dive = (...padding) => {
        try {
          dive(...padding);
        } catch {
          overflows++;
        }
        if (calls++ > 3000) return;
        const args = argsFor(calls % 3 ? calls : 0);
        map.set(args[0], calls);
        f(...args);
      };
      for (let padding = 0; padding < 12; padding++) {
        calls = 0;
        dive(...Array(padding));
        assertWhole(f.cache);
        assertWhole(map);
        for (const [args, value] of f.cache.entries()) expect(value).toBe(JSON.stringify(args));
      }
      expect(overflows).toBeGreaterThan(24);
    }
  });
});

it('is left empty and usable by runaway recursion', () => {
  const sum = memoize((n) => (n ? n + sum(n - 1) : 0));
  expect(() => sum(1e6)).toThrow(RangeError);
  assertWhole(sum.cache);
  expect([sum.cache.info().size, sum(100)]).toEqual([0, 5050]);
});

it.each([
  ['delete', (cache) => cache.delete(1), undefined],
  ['clear', (cache) => cache.clear(), undefined],
  ['deleteIf', (cache) => cache.deleteIf(() => false), undefined],
  ['set', (cache) => cache.set([1], 'newer'), 'newer'],
  ['nothing for another key', (cache) => cache.delete(2), 'result'],
])('a synchronous run is invalidated by %s', (_, invalidate, kept) => {
  const f = memoize(() => (invalidate(f.cache), 'result'));
  expect([f(1), f.cache.peek(1)]).toEqual(['result', kept]);
});

it('iterates over what is still there, and ends, while the cache changes', () => {
  const f = memoize(counter());
  for (const n of [1, 2, 3, 4]) f(n);
  const seen = [];
  for (const [n] of f.cache.keys()) {
    seen.push(n);
    f(n);
    f(n + 10);
    f.cache.delete(2);
    if (n === 3) f.cache.clear();
  }
  expect(seen).toEqual([1, 3]);
});

it.each([
  ['(n) => n && f(n - 1) + 1', '{}'],
  ['(n) => n && f(n - 1) + 1', "{ ttl: '1h' }"],
  ['(n = 0) => n && f(n - 1) + 1', '{}'],
])('lets %s recurse 4,500 levels, with %s', (fn, options) => {
  const source = `import { memoize } from 'memokit'; const f = memoize(${fn}, ${options}); console.log(f(4500));`;
  expect(runScript(source)).toBe('4500');
});

it.each([0, 1, 2, 3, 4])(
  'is whole after a function of length %i has thrown within a call of its own',
  (length) => {
    const args = (first) => upTo(length || 1).with(0, first);
    const fn = (first) => (first ? thrownBy(() => f(...args(0))).name : JSON.parse(''));
    const f = memoize(Object.defineProperty(fn, 'length', { value: length }));
    expect([f(...args(1)), f.cache.has(...args(1)), f.cache.info().size]).toEqual([
      'SyntaxError',
      true,
      1,
    ]);
    assertWhole(f.cache);
  },
);

it('does not store the result of a run that closes its cache', () => {
  const f = memoize(() => (f.cache.close(), 1), { ttl: 10, cacheIf: () => JSON.parse('') });
  expect(f()).toBe(1);
});
