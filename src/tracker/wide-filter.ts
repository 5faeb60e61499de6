// The small filter of a trace is full at about a hundred names. So a trace that has taken long to
// check gets a Bloom filter with a word for each name, and of 2 kB at least.
import type { Name } from './names.js';
import type { Origin, Trace } from './trace.js';

const MIN_WORDS = 512;
/** A name has 24 bits for each of its two places. */
const MAX_WORDS = 2 ** 19;

const secondPlace = (name: Name): number => Math.imul(name, 0x9e3779b1) >>> 8;

export function wideMayHold(filter: Int32Array, name: Name): boolean {
  const mask = 32 * filter.length - 1;
  const [one, two] = [name & mask, secondPlace(name) & mask];
  return (filter[one >>> 5] & (1 << one)) !== 0 && (filter[two >>> 5] & (1 << two)) !== 0;
}

/** Of the names of a trace and all that it leads to. */
export function wideFilterOf(root: Trace): Int32Array {
  const found: Name[] = [];
  const origins = new Set<Origin>();
  const filters: Int32Array[] = [];
  const all = new Set([root]);
  for (const { wide, name, origin, names, reads } of all) {
    if (wide) {
      filters.push(wide);
      continue;
    }
    found.push(name);
    for (let one = origin; one; one = one.parent) origins.add(one);
    if (names) for (const one of names) found.push(one);
    if (reads) for (const read of reads) all.add(read);
  }
  for (const { name } of origins) found.push(name);
  let words = MIN_WORDS;
  while (words < found.length && words < MAX_WORDS) words *= 2;
  const filter = new Int32Array(words);
  const mask = 32 * words - 1;
  for (const name of found) {
    const [one, two] = [name & mask, secondPlace(name) & mask];
    filter[one >>> 5] |= 1 << one;
    filter[two >>> 5] |= 1 << two;
  }
  // A longer filter is folded, and a shorter one repeated.
  for (const other of filters)
    for (let i = Math.max(words, other.length) - 1; i >= 0; i--)
      filter[i & (words - 1)] |= other[i & (other.length - 1)];
  return filter;
}
