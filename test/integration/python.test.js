import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { memoize } from '../../src/index.js';
import { isInstalled } from '../support/programs.js';

const hasPython = isInstalled('python3', 'apt-get install python3');

// A script is a tree of calls: [key, calls made while it runs, whether it then throws].
const PYTHON = `
import functools, json, sys
def replay(size, calls):
    script = []
    @functools.lru_cache(size)
    def f(key):
        _, inner, throws = script[-1]
        run(inner)
        if throws: raise ValueError
    def run(calls):
        for call in calls:
            script.append(call)
            try: f(call[0])
            except ValueError: pass
            script.pop()
    run(calls)
    info = f.cache_info()
    return [info.hits, info.misses, info.currsize]
print(json.dumps([replay(*case) for case in json.load(sys.stdin)]))
`;

function replay(maxSize, calls) {
  const script = [];
  const f = memoize(
    (key) => {
      const [, inner, throws] = script.at(-1);
      run(inner);
      if (throws) throw new RangeError(key);
    },
    { maxSize: maxSize ?? Infinity },
  );
  function run(calls) {
    for (const call of calls) {
      script.push(call);
      try {
        f(call[0]);
      } catch (error) {
        expect(error.message).toBe(String(call[0]));
      }
      script.pop();
    }
  }
  run(calls);
  const { hits, misses, size } = f.cache.info();
  return [hits, misses, size];
}

it.skipIf(!hasPython)(
  "counts as Python's lru_cache does, on recursive and throwing calls too",
  () => {
    const throws = fc.nat(4).map((n) => n === 0);
    const call = (depth) =>
      fc.tuple(
        fc.nat(7),
        depth ? fc.array(call(depth - 1), { maxLength: 3 }) : fc.constant([]),
        throws,
      );
    const sizes = fc.constantFrom(0, 1, 2, 3, 5, null);
    const cases = fc.sample(
      fc.tuple(sizes, fc.array(call(3), { minLength: 20, maxLength: 40 })),
      400,
    );
    const output = execFileSync('python3', ['-c', PYTHON], { input: JSON.stringify(cases) });
    expect(cases.map((one) => replay(...one))).toEqual(JSON.parse(output));
  },
);
