// Versions of one function live side by side in a store, as they do in a rolling deploy.
import { expect, it, vi } from 'vitest';
import { manual } from '../support/tools.js';

const KEYS = Array.from({ length: 20 }, (_, n) => n);

export function versions({ wrap, begin, pass, isCluster }) {
  const versioned = (version, options) => {
    const fn = vi.fn(async (n) => `${version}: ${n}`);
    return Object.assign(wrap(fn, { version, ...options }), { fn });
  };
  /** Three versions that each hold the key 1. The first has the key itself. */
  const three = async (options) => {
    const all = [1, 2, 3].map((version) => versioned(version, options));
    for (const f of all) await f(1);
    return all;
  };
  const peeks = (all) => Promise.all(all.map((f) => f.cache.peek(1)));

  it('run once each for a key', async () => {
    const all = [versioned(1), versioned(2)];
    for (let round = 0; round < 4; round++) {
      for (const [i, f] of all.entries())
        expect(await Promise.all(KEYS.map((n) => f(n)))).toEqual(KEYS.map((n) => `${i + 1}: ${n}`));
    }
    expect(all.map(({ fn }) => fn.mock.calls.length)).toEqual([20, 20]);
  });

  if (!isCluster)
    it('share the bound, and are evicted each by its own use', async () => {
      const [a, b] = [versioned(1, { maxSize: 3 }), versioned(2, { maxSize: 3 })];
      for (const call of [() => a(1), () => b(1), () => a(2), () => b(1), () => b(3)]) await call();
      expect([await peeks([a, b]), (await a.cache.info()).size]).toEqual([[undefined, '2: 1'], 3]);
    });

  it.each([0, 1])(
    'are all reached by a delete, set, refresh or clear of version %i',
    async (by) => {
      const changes = [
        [(cache) => cache.delete(1), true, undefined],
        [(cache) => cache.set([1], 'set'), undefined, 'set'],
        [(cache) => cache.refresh(1), `${by + 1}: 1`, `${by + 1}: 1`],
        [(cache) => cache.clear(), undefined, undefined],
      ];
      for (const [change, answer, left] of changes) {
        const all = await three({ maxWeight: 1000, weigh: () => 2 });
        expect(await change(all[by].cache)).toBe(answer);
        expect(await peeks(all)).toEqual(all.map((_, i) => (i === by ? left : undefined)));
        expect(await all[0].cache.info()).toMatchObject(
          left ? { size: 1, weight: 2 } : { size: 0 },
        );
        await all[0].cache.clear();
      }
    },
  );

  it('keep their entries through the invalidation of other keys', async () => {
    const all = await three();
    await Promise.all(KEYS.map((n) => all[0].cache.delete(n + 2)));
    expect(await peeks(all)).toEqual(['1: 1', '2: 1', '3: 1']);
  });

  it('keep an entry through its own refresh that fails', async () => {
    await three();
    const f = wrap(() => Promise.reject(new Error('down')), { version: 2 });
    await f(1);
    await expect(f.cache.refresh(1)).rejects.toThrow('down');
    expect(await f(1)).toBe('2: 1');
  });

  it('have stale copies of their own, and replace them', async () => {
    const options = { ttl: 1000, staleWhileRevalidate: '1h' };
    await three(options);
    await pass(1000);
    const f = wrap(async () => 'fresh', { version: 2, ...options });
    expect(await (await begin(f, 1)).call).toBe('2: 1');
    expect([await f(1), (await f.cache.info()).size]).toEqual(['fresh', 3]);
  });

  it('share one run among the processes of a version', async () => {
    await versioned(1)(1);
    const fn = manual();
    const calls = [];
    for (let i = 0; i < 2; i++) calls.push((await begin(wrap(fn, { version: 2 }), 1)).call);
    fn.runs[0].resolve('shared');
    await pass(200);
    expect([await Promise.all(calls), fn.runs.length]).toEqual([['shared', 'shared'], 1]);
  });
}
