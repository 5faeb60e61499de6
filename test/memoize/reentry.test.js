import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { CacheMap, memoize } from '../../src/index.js';
import { Loader } from '../../src/load/loader.js';
import { Run } from '../../src/load/run.js';
import { CallStack } from '../../src/memoize/call-stack.js';
import { assertWhole } from '../support/invariants.js';
import { POLICIES } from '../support/policies.js';
import { counter, settle } from '../support/tools.js';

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
    const shapes = [(n) => n, (n) => `key ${n}`, (n) => ({ n, list: [n] })];
    for (const [at, shape] of [...shapes, shapes[1]].entries()) {
      const f = memoize((key) => JSON.stringify(key), {
        policy,
        maxSize: 20,
        // Without a listener, a miss takes its fast path.
        onEvict: at < shapes.length ? () => {} : undefined,
        onError() {},
      });
      const map = new CacheMap({ policy, maxSize: 20 });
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
        const key = shape(calls % 3 ? calls : 0);
        map.set(key, calls);
        f(key);
      };
      for (let padding = 0; padding < 12; padding++) {
        calls = 0;
        dive(...Array(padding));
        assertWhole(f.cache);
        assertWhole(map);
        for (const [[key], value] of f.cache.entries()) expect(value).toBe(JSON.stringify(key));
      }
      expect(overflows).toBeGreaterThan(24);
    }
  });
});

it.each([
  ['made', Loader.prototype, 'newRun'],
  ['begun', Run.prototype, 'begin'],
  ['pushed', CallStack.prototype, 'push'],
])('leaves no pin if the stack overflows while a run is %s', (_, prototype, step) => {
  const f = memoize((n) => n, { ttl: '1h' });
  const overflow = new RangeError('Maximum call stack size exceeded');
  vi.spyOn(prototype, step).mockImplementationOnce(() => {
    throw overflow;
  });
  expect(() => f(1)).toThrow(overflow);
  assertWhole(f.cache);
  expect([f(1), f.cache.has(1)]).toEqual([1, true]);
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
