import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CacheMap, memoize } from '../../src/index.js';
import { assertWhole } from '../support/invariants.js';
import { Model } from '../support/model.js';
import { POLICIES } from '../support/policies.js';
import { IS_ALL } from '../support/programs.js';
import { fakeClock, settle, upTo } from '../support/tools.js';

const instances = [new (class A {})(), new (class B {})()];
const large = () => [instances[0], new Uint8Array(300), ...Array(60).fill('a text that is long')];
/** Argument lists that all differ, made afresh for each use. */
const KEYS = [
  () => [],
  () => [0],
  () => [-0],
  () => [2 ** 30],
  () => ['a'],
  () => ['one long text'],
  () => ['two long text'],
  () => [1, 2],
  () => [1, 'a', true],
  () => [1, 2, 3, 4],
  () => [1, 2, 3, 4, 5, 6, 7, 8],
  () => [{ a: 1 }],
  () => [[1, { b: [2] }]],
  () => [new Uint8Array([1, 2])],
  () => [large(), 1],
  () => [{ a: large(), b: large() }, 2],
  () => [instances[0]],
  () => [instances[0], instances[1]],
];
const MAP_KEYS = [
  0,
  1,
  1.5,
  NaN,
  'a',
  'one long text',
  'two long text',
  1n,
  2n,
  null,
  undefined,
  true,
  Symbol(),
  {},
  {},
  [],
  'a third long text',
  isNaN,
];

const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const bounds = fc.record({
  maxSize: fc.constantFrom(0, 1, 2, 3, 5, 9, Infinity),
  maxWeight: maybe(fc.constantFrom(1, 4, 12)),
  ttl: maybe(fc.constantFrom(0, 3, 10, (value) => value % 7)),
  maxIdle: maybe(fc.constantFrom(2, 6)),
});
const steps = (...kinds) =>
  fc.array(
    fc.tuple(
      fc.oneof(...kinds.map(([kind, weight]) => ({ arbitrary: fc.constant(kind), weight }))),
      fc.nat(KEYS.length - 1),
    ),
    { maxLength: 120, size: 'max' },
  );
/** So many keys at once make a cache grow to where it later shrinks, and moves its entries. */
const BURST = 1100;
/** Puts a burst, and later perhaps a delete of most of its keys, among some steps. */
const withBurst = (actions) =>
  fc
    .tuple(actions, actions, fc.boolean(), actions)
    .map(([before, between, thins, after]) => [
      ...before.slice(0, 20),
      ['burst', 0],
      ...between.slice(0, 6),
      ...(thins ? [['thin', 0]] : []),
      ...after.slice(0, 20),
    ]);
const SIZES = [
  ['on a few keys', (actions) => actions, IS_ALL ? 120 : 30],
  ['through a burst', withBurst, IS_ALL ? 40 : 10],
];
const COMMON = [
  ['call', 24],
  ['set', 5],
  ['peek', 3],
  ['inspect', 2],
  ['delete', 3],
  ['wait', 5],
  ['prune', 1],
  ['clear', 1],
];
const byValue = (a, b) => a[0] - b[0];

/** Options for the real cache, its model, and a check that the two have reported the same. */
function pair(policy, given, listens = true) {
  const left = [];
  const options = {
    ...given,
    weigh: given.maxWeight && ((value) => value % 6),
    clock: fakeClock(),
    onEvict: listens ? (value, reason) => left.push([value, reason]) : undefined,
  };
  // Where the order is the policy's own affair, the model evicts what the real cache did.
  const victim = (entries) => {
    const byValue = new Map(entries.map((entry) => [entry.value, entry]));
    const isVictim = ([value, reason]) => byValue.has(value) && /size|expired/.test(reason);
    return byValue.get(left.find(isVictim)?.[0]);
  };
  const model = new Model({ ...options, policy, victim });
  const compare = (cache) => {
    expect(cache.info()).toEqual(model.info());
    const expected = model.left.splice(0).sort(byValue);
    expect(left.splice(0).sort(byValue).join()).toBe(listens ? expected.join() : '');
    // Without `onEvict`, the model cannot follow a choice among equal deadlines. So no two are equal.
    if (!listens) options.clock.advance(1 / 1024);
  };
  return [{ ...options, policy: POLICIES[policy] }, model, compare];
}

describe.each(Object.keys(POLICIES))('with %s', (policy) => {
  it.each(SIZES)('a memoized function does what the model does, %s', async (_, shape, numRuns) => {
    const variants = fc.record({
      cacheIf: maybe(fc.constant((value) => value % 5 !== 0)),
      context: fc.boolean(),
      async: fc.boolean(),
      scoped: fc.boolean(),
      length: fc.nat(3),
      // With `onEvict`, a miss takes no short cut and a scope's cache is never packed.
      listens: ['lru', 'fifo'].includes(policy) ? fc.boolean() : fc.constant(true),
    });
    const actions = steps(...COMMON, ['throw', 2], ['refresh', 3], ['deleteIf', 1], ['switch', 2]);
    const property = fc.asyncProperty(
      bounds,
      variants,
      shape(actions),
      async (given, { cacheIf, listens, ...variant }, actions) => {
        const [options, model, compare] = pair(policy, { ...given, cacheIf }, listens);
        let next = 0;
        let tenant = 0;
        let fails = false;
        const produce = ([kind, value]) => {
          if (fails) throw new Error('failed');
          if (kind !== 'burst') return next;
          // A synchronous function has many runs at once only by recursion.
          if (!variant.async && value > next) f(kind, value - 1);
          return value;
        };
        const fn = variant.async ? async (...args) => produce(args) : (...args) => produce(args);
        Object.defineProperty(fn, 'length', { value: variant.length });
        const owner = {};
        const f = memoize(fn, {
          ...options,
          context: variant.context ? () => ({ tenant }) : undefined,
          scope: variant.scoped ? () => owner : undefined,
        });
        const cache = variant.scoped ? f.cache.of(owner) : f.cache;

        for (const [action, number] of actions) {
          const args = KEYS[number]();
          const id = `${tenant} ${number}`;
          next++;
          fails = action === 'throw';
          if (action === 'call' || action === 'throw') {
            const got = await (async () => f(...args))().catch((error) => error.message);
            const hit = model.get(id);
            if (!hit && !fails) model.set(id, next, args);
            expect(got).toBe(hit?.value ?? (fails ? 'failed' : next));
          } else if (action === 'burst') {
            // The stack holds fewer levels of a function with a scope.
            const values = upTo(variant.scoped && !variant.async ? 700 : BURST).map(
              (n) => next + n,
            );
            const called = variant.async ? values : values.slice(-1);
            await Promise.all(called.map((value) => f('burst', value)));
            model.counts.misses += values.length;
            for (const value of values) model.set(`${tenant} of ${value}`, value, ['burst', value]);
            next += values.length;
          } else if (action === 'refresh') {
            expect(await cache.refresh(...args)).toBe(next);
            model.counts.misses++;
            model.set(id, next, args);
          } else if (action === 'inspect') {
            expect(cache.inspect(...args)).toEqual(model.inspect(id));
          } else if (action === 'set') {
            cache.set(args, next);
            model.set(id, next, args);
          } else if (action === 'peek') {
            expect(cache.peek(...args)).toBe(model.peek(id));
            expect(cache.has(...args)).toBe(model.peek(id) !== undefined);
          } else if (action === 'delete') expect(cache.delete(...args)).toBe(model.delete(id));
          else if (action === 'deleteIf' || action === 'thin') {
            const test = (value) => (action === 'thin' ? value % 200 !== 1 : value % 3 === 0);
            expect(cache.deleteIf(test)).toBe(model.deleteIf(test));
          } else if (action === 'wait') options.clock.advance(number % 5);
          else if (action === 'switch') tenant = variant.context ? 1 - tenant : 0;
          else expect(cache[action]()).toBe(model[action]());

          compare(cache);
          if (!variant.scoped) assertWhole(cache);
        }
        await settle();
        const mine = model.live().filter((entry) => entry.id.startsWith(tenant));
        expect([...cache.entries()].map(([key, value]) => [value, key]).sort(byValue)).toEqual(
          mine.map((entry) => [entry.value, entry.key]).sort(byValue),
        );
      },
    );
    await fc.assert(property, { numRuns: policy === 'lru' ? 6 * numRuns : numRuns });
  });

  it.each(SIZES)('a CacheMap does what the model does, %s', (_, shape, numRuns) => {
    const property = fc.property(bounds, shape(steps(...COMMON)), (given, actions) => {
      const [options, model, compare] = pair(policy, given);
      const map = new CacheMap(options);
      let next = 0;
      for (const [action, id] of actions) {
        const key = MAP_KEYS[id];
        next++;
        if (action === 'call') {
          const got = map.getOrInsertComputed(key, () => next);
          const hit = model.get(id);
          if (!hit) model.set(id, next, key);
          expect(got).toBe(hit?.value ?? next);
        } else if (action === 'set') {
          map.set(key, next);
          model.set(id, next, key);
        } else if (action === 'burst') {
          for (const value of upTo(BURST).map(() => next++)) {
            map.set(-value, value);
            model.set(-value, value, -value);
          }
        } else if (action === 'thin') {
          for (const { key } of model.entries.filter(({ id }) => id < 0 && id % 200))
            expect(map.delete(key)).toBe(model.delete(key));
        } else if (action === 'wait') options.clock.advance(id % 5);
        else expect(map[action](key)).toEqual(model[action](id));

        compare(map);
        assertWhole(map);
        expect([...map]).toEqual(model.live().map((entry) => [entry.key, entry.value]));
      }
    });
    fc.assert(property, { numRuns });
  });
});
