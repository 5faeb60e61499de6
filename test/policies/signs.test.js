// What the engine tells a policy, and what shows a policy that its function is recursive.
import { describe, expect, it, vi } from 'vitest';
import { adaptive, CacheMap, costAware, memoize } from '../../src/index.js';
import { stableHash } from '../../src/keys/hash.js';
import { watchingRecursion } from '../../src/policies/adaptive/recursion.js';
import { GROUPS } from '../../src/policies/adaptive/groups.js';
import { engineOf } from '../support/invariants.js';
import { POLICIES } from '../support/policies.js';
import { deferred, fakeClock, upTo } from '../support/tools.js';

describe('runs that end newest first', () => {
  /** Plays `(` as the start of a run, `)` as the end of the newest, and `]` as that of the oldest. */
  async function signsIn(script) {
    const policy = { now: 0, onRecursion: vi.fn() };
    const runs = [];
    const start = watchingRecursion(() => runs[runs.push(deferred()) - 1].promise, policy);
    for (const step of script) {
      if (step === '(') void start();
      else await (step === ')' ? runs.pop() : runs.shift()).resolve();
    }
    return policy.onRecursion.mock.calls.length;
  }
  const nested = (depth, inside) => '('.repeat(depth) + inside + ')'.repeat(depth);

  it.each([
    ['8 deep, with a branch', nested(7, '()()'), 1],
    ['10 deep, with a branch', nested(9, '()()'), 3],
    ['8 deep, with a late branch', `(${nested(7, '')}())`, 1],
    ['8 deep, and then in the next branch', `(${nested(7, '()()')}())`, 3],
    ['7 deep', nested(6, '()()'), 0],
    ['without a branch', nested(12, ''), 0],
    ['after a recursion has ended', `${nested(7, '()()')}(())`, 1],
    ['only until the oldest ends', `${'('.repeat(9)}()()]${')'.repeat(8)}`, 0],
  ])('%s', async (_, script, signs) => {
    expect(await signsIn(script)).toBe(signs);
  });
});

it.each(Object.entries(POLICIES))(
  'gives %s its title, and a hash only if it reads one',
  (title, policy) => {
    const map = new CacheMap({ policy });
    const add = vi.spyOn(engineOf(map).policy, 'add');
    map.set('key', 1);
    const hash = policy === adaptive || policy === costAware ? stableHash(['key']) : 0;
    expect([policy.title, add.mock.calls[0][1] ?? 0]).toEqual([title, hash]);
  },
);

describe('a cost', () => {
  function listener(usesCost) {
    const told = [];
    const policy = () => ({
      add: (_, __, cost) => told.push(cost),
      hit() {},
      remove() {},
      victim: () => 1,
    });
    return { told, policy: Object.assign(policy, { usesCost }) };
  }

  it("is the time of the run by the user's clock, and unknown for a set", () => {
    const [{ told, policy }, clock] = [listener(true), fakeClock()];
    const f = memoize((time) => clock.advance(time), { policy, clock });
    f(7);
    f.cache.set([8], 0);
    new CacheMap({ policy, clock }).getOrInsertComputed(9, clock.advance);
    expect(told).toEqual([7, NaN, 9]);
  });

  it('has fractions of a millisecond without a clock', () => {
    const [{ told, policy }, clock] = [listener(true), fakeClock()];
    vi.spyOn(performance, 'now').mockImplementation(clock);
    memoize((time) => clock.advance(time), { policy })(0.25);
    expect(told).toEqual([0.25]);
  });

  it('goes to any policy of the user if the option is given, and is not asked for what is not stored', () => {
    const [{ told, policy }, cost] = [listener(false), vi.fn((n) => 2 * n)];
    const f = memoize((n) => n, { policy, cost, cacheIf: (n) => n > 1 });
    [1, 2].forEach((n) => f(n));
    memoize((n) => n, { policy })(3);
    expect([told, cost.mock.calls.length]).toEqual([[4, undefined], 1]);
  });

  it('is divided by the weight, follows a new value, and still counts after a clear', () => {
    const map = new CacheMap({
      policy: costAware,
      maxWeight: 100,
      cost: ([cost]) => cost,
      weigh: ([, weight]) => weight,
    });
    const worths = () => [...engineOf(map).policy.worths.slice(GROUPS + 1, GROUPS + 3)];
    map.set('old', [1, 1]).clear();
    map.set('a', [12, 4]).set('b', [10, 1]);
    expect(worths()).toEqual([3, 10]);
    map.set('a', [12, 2]);
    expect(worths()).toEqual([6, 10]);
  });

  it("is remembered through hits and eviction, so that a key's next time shows the noise", () => {
    const policy = costAware({ maxSize: 4, maxWeight: Infinity });
    const expected = vi.spyOn(policy.costs, 'expected');
    const earlierAfter = (cost) => {
      policy.add(2, 22, cost, 0);
      const { code } = policy.costs;
      policy.hit(2);
      policy.remove(2);
      policy.add(2, 22, 1, 0);
      policy.remove(2);
      return expected.mock.lastCall[1] === code ? 'its code' : expected.mock.lastCall[1];
    };
    policy.add(1, 11, 5, 0);
    policy.victim();
    expect([50, 0, NaN].map(earlierAfter)).toEqual(['its code', 'its code', 0]);
  });
});

it('makes adaptive plain lru for twice its size of new entries after a recursion', () => {
  const policy = adaptive({ maxSize: 9, maxWeight: Infinity });
  const leastDense = vi.spyOn(policy, 'leastDense');
  upTo(3).forEach((n) => policy.add(n + 1, n));
  policy.onRecursion();
  const learnt = upTo(9).map((n) => {
    const slot = policy.victim();
    policy.remove(slot);
    policy.add(slot, 100 + n);
    return leastDense.mock.calls.length;
  });
  expect([learnt, policy.addsAsLru]).toEqual([[0, 0, 0, 0, 0, 0, 0, 0, 1], 0]);
  policy.clear();
  expect([policy.count, policy.costs]).toEqual([0, undefined]);
});
