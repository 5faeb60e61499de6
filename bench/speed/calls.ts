import { seeded } from '../random.js';
import { LIBRARIES, type Library, type LibraryName } from './libraries.js';
import { nanoseconds, retainedBytes } from './measure.js';
import { runs, SHAPES, type Shape, type ShapeName } from './shapes.js';

const wireAny: Shape['wire'] = (cache) => (key: unknown) =>
  cache.get(key) ?? (cache.set(key, 1), 1);

/** Sends hits and evictions of all the other shapes through the library's code. */
export function warmUp(library: Library, except?: Shape): void {
  for (let round = 0; round < 2; round++) {
    for (const shape of Object.values<Shape>(SHAPES)) {
      if (shape.fn === except?.fn) continue;
      const f = library(shape, 50);
      for (let i = 0; i < 30_000; i++) f(...shape.args(i % 3 ? i % 40 : i));
    }
  }
  // Real programs also pass fractions, and strings in all the forms that V8 keeps them in.
  const f = library(
    { ...SHAPES.string, fn: (text: unknown) => String(text).length, wire: wireAny },
    50,
  );
  for (let i = 0; i < 30_000; i++) {
    const id = i % 7 ? i % 5 : i;
    const long = `a text that is long enough to be joined lazily ${id}`;
    for (const key of [long, long.slice(3), `€${id}`, `€${long}`, 'literal', '€', id + 0.5]) f(key);
  }
}

/** Columns of arguments for calls in random order, over `keyCount` scattered keys. */
function workload(shape: Shape, keyCount: number, calls: number): [unknown[][], unknown[][]] {
  const random = seeded(1);
  const ids = Array.from({ length: keyCount }, (_, i) => 16 * i + Math.floor(16 * random()));
  const keys = ids.map((id) => shape.args(id));
  const picks = Array.from({ length: calls }, () => {
    const pick = Math.floor(random() * keyCount);
    // An options object is made anew by each caller; strings are passed around.
    return shape === SHAPES.object ? shape.args(ids[pick]) : keys[pick];
  });
  return [keys, [0, 1, 2].map((position) => picks.map((args) => args[position]))];
}

/** Nanoseconds a call. With `evictions`, there are 100 times as many keys as fit. */
export async function timeCalls(
  name: LibraryName,
  shapeName: ShapeName,
  mode: 'hits' | 'evictions',
  max: number,
): Promise<number> {
  const shape: Shape = SHAPES[shapeName];
  const library: Library = LIBRARIES[name];
  warmUp(library, shape);
  const calls = Math.max(name === 'micro-memoize' ? 4096 : 32_768, 4 * max);
  const keyCount = mode === 'hits' ? max : Math.min(100 * max, 8_000_000);
  const [keys, [a, b, c]] = workload(shape, keyCount, calls);
  const f = library(shape, max);
  // The cache has evicted before, so that a policy's bookkeeping is all in use.
  f(...shape.args(16 * keyCount));
  for (let i = 0; i < max; i++) f(...keys[i]);
  const time = await nanoseconds(() => shape.loop(f, a, b, c), calls);

  const expected = shape.loop(shape.fn, a, b, c);
  runs.count = 0;
  if (shape.loop(f, a, b, c) !== expected) throw new Error(`${name} gave a wrong answer.`);
  if (mode === 'hits' ? runs.count > 0 : runs.count < 0.8 * calls) {
    throw new Error(
      `${name} missed ${runs.count} of ${calls} calls, which were meant to be ${mode}.`,
    );
  }
  return time;
}

export function timeWrapping(name: LibraryName): Promise<number> {
  const library: Library = LIBRARIES[name];
  warmUp(library);
  const made = new Array<unknown>(100);
  return nanoseconds(() => {
    for (let i = 0; i < made.length; i++) made[i] = library(SHAPES.int, 1000);
  }, made.length);
}

export function bytesPerEntry(name: LibraryName): number {
  const entries = 1_000_000;
  const bytes = retainedBytes(() => {
    const f = LIBRARIES[name](SHAPES.int, entries);
    // Some more than fit, since a policy may set tables up at its first eviction.
    for (let i = 0; i < entries + 1000; i++) f(i);
    return f;
  });
  return bytes / entries;
}
