import { readFileSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { cached, CacheMap, cacheOf, lfu, lru, memoize } from '../../src/index.js';
import { checkPolicy } from '../../src/testing/index.js';
import { assertWhole } from '../support/invariants.js';
import { POLICIES } from '../support/policies.js';
import { runScript, thrownBy } from '../support/tools.js';

const manual = readFileSync(new URL('../../docs/policies.md', import.meta.url), 'utf8');
const secondChance = (0, eval)(`(${/^function secondChance[^]*?^}/m.exec(manual)[0]})`);

describe.each(Object.entries({ ...POLICIES, secondChance }))('%s', (name, policy) => {
  it('keeps the contract', () => {
    expect(() => checkPolicy(policy)).not.toThrow();
  });

  it.each([1, 2, 3, 10, 300])(
    'fills a cache of %i, stays within it and answers rightly',
    (maxSize) => {
      const f = memoize((n) => -n, { policy, maxSize });
      for (let i = 1; i <= 20_000; i++) {
        const n = Math.imul(i, i) % 7 ? (Math.imul(i, 0x9e3779b1) >>> 8) % (3 * maxSize) : i;
        if (f(n) !== -n) throw new Error(`wrong at ${i}`);
        if (name in POLICIES && !f.cache.has(n))
          throw new Error(`turned the newcomer away at ${i}`);
        if (i === 10_000) f.cache.clear();
      }
      expect(f.cache.info().size).toBe(maxSize);
      assertWhole(f.cache);
    },
  );

  it('follows a weight bound as the entries change size', () => {
    const map = new CacheMap({ policy, maxWeight: 1000, weigh: (weight) => weight });
    let key = 0;
    for (const weight of [100, 1, 1000, 2, 250]) {
      for (let i = 0; i < 3000; i++) map.set(key++, weight).get(key - 5);
      expect(map.info().weight).toBeGreaterThan(1000 - Math.max(weight, 100) - 1);
      assertWhole(map);
    }
  });

  it('serves each instance with a policy of its own', () => {
    const factory = vi.fn(policy);
    const prototype = {};
    const decorate = cached({ policy: factory, maxSize: 2 });
    Object.defineProperty(prototype, 'same', decorate(prototype, 'same', { value: (n) => n }));
    const instances = [Object.create(prototype), Object.create(prototype)];
    for (const n of [1, 2, 3, 3]) for (const one of instances) expect(one.same(n)).toBe(n);
    expect(cacheOf(instances[0], 'same').info()).toMatchObject({ size: 2, hits: 1, evictions: 1 });
    expect(factory.mock.calls).toEqual(Array(2).fill([{ maxSize: 2, maxWeight: Infinity }]));
  });
});

it('lfu takes a newcomer, and breaks ties by recency', () => {
  const f = memoize((key) => key, { policy: lfu, maxSize: 3 });
  for (const key of 'aaabbccd') f(key);
  expect([...f.cache.values()].sort()).toEqual(['a', 'c', 'd']);
});

describe("a user's policy", () => {
  /** `secondChance` with some methods replaced. They get the sound policy first. */
  const altered = (changes) => () => {
    const sound = secondChance();
    const bound = Object.entries(changes).map(([name, method]) => [name, method.bind(null, sound)]);
    return { ...sound, ...Object.fromEntries(bound) };
  };
  const fail = () => {
    throw new Error('mine');
  };

  it('gets the same hash when a key returns, of any shape', () => {
    const hashes = [];
    const policy = altered({ add: (sound, slot, hash) => hashes.push(hash) && sound.add(slot) });
    const f = memoize(() => {}, { policy, maxSize: 1 });
    const instance = new (class {})();
    const lists = () => [
      [1],
      ['one text'],
      ['two text'],
      [1, 2],
      [{ a: [1] }],
      [instance],
      [new Uint8Array(1)],
    ];
    for (const args of [...lists(), ...lists()]) f(...args);
    expect(hashes.slice(7)).toEqual(hashes.slice(0, 7));
    expect(new Set(hashes).size).toBe(7);
  });

  it('may turn the newcomer away', () => {
    let newest;
    const policy = altered({ add: (_, slot) => (newest = slot), victim: () => newest });
    const f = memoize((n) => n, { policy, maxSize: 1 });
    expect([f(1), f(2), [...f.cache.values()]]).toEqual([1, 2, [1]]);
  });

  let current;
  const FAULTS = {
    'names a slot that is not there': [{ victim: () => 99 }, /victim\(\) returned 99/],
    'names nothing': [{ victim() {} }, /returned undefined/],
    'names a slot as text': [{ victim: (sound) => `${sound.victim()}` }, /returned "1"/],
    'throws in add': [{ add: fail }, /add\(\) threw/],
    'throws in hit': [{ hit: fail }, /hit\(\) threw/],
    'throws in remove': [{ remove: fail }, /remove\(\) threw/],
    'throws in victim': [{ victim: fail }, /victim\(\) threw/],
    'calls the cache': [{ hit: () => current.cache.clear() }, /hit\(\) threw/],
  };

  describe.each([false, true])('in a function that is async: %s', (async) => {
    it.each(Object.entries(FAULTS))(
      'gets one clear error if it %s',
      async (_, [changes, message]) => {
        const left = [];
        const options = {
          policy: altered(changes),
          maxSize: 2,
          onEvict: (value) => left.push(value),
        };
        const f = (current = memoize(async ? async (n) => n : (n) => n, options));
        const errors = [];
        for (const n of [1, 2, 3, 3, 4, 5, 6, 7]) {
          if (n === 5) f.cache.delete(4);
          await (async () => expect(await f(n)).toBe(n))().catch((error) => errors.push(error));
        }
        expect(errors).toMatchObject([{ code: 'POLICY', message: expect.stringMatching(message) }]);
        assertWhole(f.cache);
        expect([...left, ...f.cache.values()].sort()).toEqual([1, 2, 3, 4, 5, 6, 7]);
      },
    );
  });

  it.each([(cache) => cache.clear(), (cache) => cache.deleteIf(() => true)])(
    'cannot stop an invalidation (%#)',
    (invalidate) => {
      const onEvict = vi.fn();
      const f = memoize((n) => n, { policy: altered({ remove: fail }), onEvict });
      [1, 2, 3].forEach((n) => f(n));
      invalidate(f.cache);
      expect([f.cache.info().size, onEvict.mock.calls.length]).toEqual([0, 3]);
      expect([thrownBy(() => f(1)).code, f(1)]).toEqual(['POLICY', 1]);
    },
  );

  it('is refused at once if it lacks a method', () => {
    expect(() => new CacheMap({ policy: () => ({ add() {} }) })).toThrow(/hit is missing/);
    expect(() => new CacheMap({ policy() {} })).toThrow(/add is missing/);
  });

  describe('under checkPolicy', () => {
    const shared = secondChance();
    const overflowing = () => {
      let hits = 0;
      return altered({ hit: () => ++hits > 255 && fail() })();
    };
    it.each([
      ['a missing method', () => ({ add() {} }), /returns an object with the methods/, 1],
      ['a factory that throws', fail, /factory returns[^]*threw "mine"/, 1],
      ['a throw', altered({ hit: fail }), /no method throws:[^]*a.hit\(1\) \/\/ threw/, 3],
      [
        'a wrong victim',
        altered({ victim: () => 0 }),
        /victim\(\) returns the slot[^]*returned 0/,
        4,
      ],
      ['a forgotten remove', altered({ remove() {} }), /victim\(\) returns the slot/, 12],
      ['a guess at slot numbers', altered({ victim: () => 1 }), /victim\(\) returns the slot/, 8],
      [
        'slots kept in a byte',
        altered({ add: (sound, slot) => sound.add(slot & 255) }),
        /victim\(\) returns/,
        12,
      ],
      ['a counter that overflows', overflowing, /no method throws[^]*more calls/, 31],
      ['shared state', () => shared, /state of its own/, 10],
    ])('shows %s in a short sequence', (_, policy, rule, mostCalls) => {
      const { code, message } = thrownBy(() => checkPolicy(policy));
      expect([code, message]).toEqual(['POLICY', expect.stringMatching(rule)]);
      expect(message.split('\n').length - 1).toBeLessThanOrEqual(mostCalls);
    });

    it('must be a factory', () => {
      expect(() => checkPolicy(lru({ maxSize: 1 }))).toThrow(/must be a factory function/);
    });
  });
});

it('tells a policy that calls its own cache not to, and keeps the entries', () => {
  const policy = (limits) => Object.assign(lru(limits), { hit: () => map.delete(1) });
  const map = new CacheMap({ policy }).set(1, 1).set(2, 2);
  expect(thrownBy(() => map.get(1)).cause).toMatchObject({
    code: 'POLICY',
    message: expect.stringMatching('must not call the cache'),
  });
  expect([...map.keys()]).toEqual([1, 2]);
});

it('gives a policy the same hash for a primitive key in every process', () => {
  const script = `import { memoize } from 'memokit';
    const policy = () => ({ add: (_, hash) => console.log(hash), hit() {}, remove() {}, victim() {} });
    for (const key of [null, undefined, true, 'text', 0.5, 1n, 1]) memoize(() => {}, { policy })(key, 2);`;
  expect(runScript(script)).toBe(runScript(script));
});
