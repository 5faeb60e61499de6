// A trace is summed up when its run ends, so that most checks need not follow its reads.
import { checkWithoutAsking } from '../dependencies.js';
import { withRead } from './bindings.js';
import { distinct } from './files.js';
import type { Name } from './names.js';
import { dependenciesOf, filesOf, merged } from './record.js';
import { StoreReads } from './store-reads.js';
import { Flag, Trace } from './trace.js';

/** A trace that would keep more reads and tags alive than this becomes coarse. */
export const MAX_SIZE = 500_000;

/** Browsers keep an integer of up to 31 bits without a box. */
const ALL_BITS = 2 ** 30 - 1;

function addToFilter(trace: Trace, name: Name): void {
  const hash = name | 0;
  trace.bits0 |= (1 << hash) & ALL_BITS;
  trace.bits1 |= (1 << (hash >>> 8)) & ALL_BITS;
  trace.bits2 |= (1 << (hash >>> 16)) & ALL_BITS;
  trace.bits3 |= (1 << (hash >>> 24)) & ALL_BITS;
}

/** False if neither the trace nor any that it leads to has this name. */
export function mayHold(trace: Trace, name: Name): boolean {
  const hash = name | 0;
  const lacks =
    (~trace.bits0 & (1 << hash)) |
    (~trace.bits1 & (1 << (hash >>> 8))) |
    (~trace.bits2 & (1 << (hash >>> 16))) |
    (~trace.bits3 & (1 << (hash >>> 24)));
  return (lacks & ALL_BITS) === 0;
}

export function isSettled({ flags }: Trace): boolean {
  return (flags & Flag.Unsettled) === 0;
}

/** Sums up a trace whose reads are all settled. */
export function settle(trace: Trace): Trace {
  const { reads, names } = trace;
  const own =
    (reads?.length ?? 0) + (names?.length ?? 0) + (trace.shared?.dependencies.length ?? 0);
  let { flags } = trace;
  let owned = own + 1;
  let depth = 0;
  if (trace.name !== 0) addToFilter(trace, trace.name);
  for (let origin = trace.origin; origin; origin = origin.parent) addToFilter(trace, origin.name);
  if (names) for (const name of names) addToFilter(trace, name);
  for (let i = 0; reads && i < reads.length; i++) {
    const read = reads[i];
    flags |= read.flags & Flag.Inherited;
    trace.bits0 |= read.bits0;
    trace.bits1 |= read.bits1;
    trace.bits2 |= read.bits2;
    trace.bits3 |= read.bits3;
    if (read.shared) (trace.shared ??= new StoreReads()).inherit(read.shared);
    if (read.bindings) trace.bindings = withRead(trace.bindings, read.bindings);
    if (read.clock) trace.expireBy(read.expiresAt, read.clock);
    if (!(read.flags & Flag.HasReader)) owned += read.owned;
    read.flags |= Flag.HasReader;
    if (read.depth > depth) depth = read.depth;
  }
  if (trace.bindings?.inherited.length) flags |= Flag.Bound;
  trace.flags = flags & ~(Flag.Open | Flag.Unsettled);
  trace.owned = owned;
  trace.depth = depth + own + 1;
  return trace;
}

export function isTooLarge({ owned, depth }: Trace): boolean {
  return owned > MAX_SIZE || depth > MAX_SIZE;
}

/**
 * Makes a settled trace hold the files and dependencies of all that it has read, and lets go of those reads.
 * That loses nothing unless it has read a function in memory.
 * @param onTooMany Hears that the trace now depends on all keys of a log, in place of more than `maxKeys`.
 */
export function flatten(trace: Trace, maxKeys: number, onTooMany = (): void => {}): void {
  const { shared } = trace;
  const files = distinct(filesOf(trace));
  if (shared) {
    const dependencies = dependenciesOf(trace);
    if (checkWithoutAsking(dependencies) === 'invalid') trace.flags |= Flag.Invalid;
    shared.dependencies = merged(dependencies, maxKeys, onTooMany);
    shared.checkedAt = -1;
  }
  trace.files = files.length ? files : undefined;
  trace.reads = undefined;
  trace.owned = trace.depth = 1 + (shared?.dependencies.length ?? 0);
}

/** Lets go of all that a settled trace has read, except the files. It must have just been checked. */
export function coarsen(trace: Trace): void {
  flatten(trace, 0);
  trace.names = trace.tags = undefined;
  trace.flags |= Flag.Coarse;
}

/** A settled copy of a trace, with other reads. */
function copyOf(trace: Trace, reads: Trace[] | undefined): Trace {
  const copy = Object.assign(new Trace(trace.validator, 0, undefined), trace);
  copy.reads = reads;
  // An open trace's lists may yet grow.
  copy.names &&= [...copy.names];
  copy.files &&= [...copy.files];
  copy.shared &&= copy.shared.copy();
  return settle(copy);
}

/**
 * An unsettled trace as it is now, settled. Those that it leads to may read each other, so their own
 * parts and their settled reads are put side by side.
 * @returns Also whether any of their runs is still under way.
 */
export function snapshotOf(trace: Trace): { snapshot: Trace; isFinal: boolean } {
  const unsettled = trace.closure((read) => !isSettled(read));
  const reads = new Set<Trace>();
  let isFinal = true;
  for (const one of unsettled) {
    if (one.flags & Flag.Open) isFinal = false;
    if (one !== trace) reads.add(copyOf(one, undefined));
    for (const read of one.reads ?? []) if (!unsettled.has(read)) reads.add(read);
  }
  return { snapshot: copyOf(trace, [...reads]), isFinal };
}
