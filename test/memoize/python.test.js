// The counts that Python's documentation and async-lru's give.
import { expect, it } from 'vitest';
import { memoize } from '../../src/index.js';

function fibonacci() {
  const fib = memoize((n) => (n < 2 ? BigInt(n) : fib(n - 1) + fib(n - 2)), { maxSize: Infinity });
  return fib;
}

it('gives the known counts for fib(300)', () => {
  const fib = fibonacci();
  expect(fib(300)).toBe(222232244629420445529739893461909967206666939096499764990979600n);
  expect(fib.cache.info()).toMatchObject({ hits: 298, misses: 301, size: 301 });
});

it('gives the known counts for fib(0) to fib(15)', () => {
  const fib = fibonacci();
  for (let n = 0; n < 16; n++) fib(n);
  expect(fib.cache.info()).toMatchObject({ hits: 28, misses: 16 });
});

it("gives the known counts of async-lru's example", async () => {
  const f = memoize(async (n) => n, { maxSize: 32 });
  for (const n of [8, 290, 308, 320, 8, 218, 320, 279, 289, 320, 9991]) await f(n);
  expect(f.cache.info()).toMatchObject({ hits: 3, misses: 8 });
});
