// Whether the log has invalidated a settled trace, or any that it leads to.
import type { Log } from './log.js';
import { mayHold } from './summary.js';
import { Flag, type Trace } from './trace.js';
import { wideFilterOf, wideMayHold } from './wide-filter.js';

/** After more invalidations than this, it is quicker to follow the reads than to ask the small filters. */
const MAX_FILTERED = 4;
/** A wide filter is asked about one invalidation for so many of its words. */
const WORDS_PER_QUESTION = 16;
/** A trace gets a wide filter when a check has visited this many in vain, outside other such filters. */
const VISITS_FOR_FILTER = 100;

/** Whether one of the trace's own names was invalidated since it was checked, and by `until`. */
function isNamed(trace: Trace, log: Log, until: number): boolean {
  const { checkedAt, names } = trace;
  if (trace.flags & Flag.Coarse && checkedAt < Math.min(log.epoch, until)) return true;
  if (trace.flags & Flag.AllTags && checkedAt < Math.min(log.lastTag, until)) return true;
  const from = Math.max(checkedAt, trace.sparedAt);
  if (trace.name !== 0 && log.has(trace.name, from, until)) return true;
  for (let origin = trace.origin; origin; origin = origin.parent)
    if (log.has(origin.name, from, until)) return true;
  if (names) for (const name of names) if (log.has(name, checkedAt, until)) return true;
  return false;
}

function isUntouched(trace: Trace, log: Log): boolean {
  const { wide, checkedAt } = trace;
  const most = wide ? wide.length / WORDS_PER_QUESTION : MAX_FILTERED;
  if (log.epoch - checkedAt > most || trace.flags & (Flag.Coarse | Flag.AllTags)) return false;
  for (let epoch = log.epoch; epoch > checkedAt; epoch--) {
    const name = log.at(epoch);
    if (wide ? wideMayHold(wide, name) : mayHold(trace, name)) return false;
  }
  return true;
}

/** For a trace whose run has just ended, and which has therefore never been checked as a whole. */
export function isInvalidatedAtEnd(trace: Trace, log: Log): boolean {
  const { reads } = trace;
  let isInvalid = !!(trace.flags & Flag.Invalid);
  isInvalid ||= trace.checkedAt !== log.epoch && isNamed(trace, log, Infinity);
  for (let i = 0; reads && !isInvalid && i < reads.length; i++)
    isInvalid = isInvalidated(reads[i], log);
  if (isInvalid) trace.flags |= Flag.Invalid;
  else trace.checkedAt = log.epoch;
  return isInvalid;
}

/** Each trace is followed once for each epoch. It does not recurse, since a chain may be of any length. */
export function isInvalidated(root: Trace, log: Log): boolean {
  const { epoch } = log;
  if (root.flags & Flag.Invalid) return true;
  if (root.checkedAt === epoch) return false;
  if (isUntouched(root, log)) return ((root.checkedAt = epoch), false);
  // For each trace on the way down: the index of its next read, and the visits before it.
  const path: Trace[] = [];
  const places: number[] = [];
  const starts: number[] = [];
  for (let trace = root, visits = 0; ; visits++) {
    if (trace.flags & Flag.Invalid) break;
    if (trace.checkedAt === epoch || isUntouched(trace, log)) trace.checkedAt = epoch;
    else {
      path.push(trace);
      if (isNamed(trace, log, Infinity)) break;
      places.push(0);
      starts.push(visits);
    }
    for (;;) {
      const top = path.length - 1;
      if (top < 0) return false;
      const reader = path[top];
      if (reader.reads !== undefined && places[top] < reader.reads.length) {
        trace = reader.reads[places[top]++];
        // What held for the reader held for all that it had read.
        if (trace.checkedAt < reader.checkedAt) trace.checkedAt = reader.checkedAt;
        break;
      }
      reader.checkedAt = epoch;
      path.pop();
      places.pop();
      const start = starts.pop() as number;
      if (visits - start < VISITS_FOR_FILTER) continue;
      reader.wide ??= wideFilterOf(reader);
      visits = start;
    }
  }
  for (const trace of path) {
    trace.flags |= Flag.Invalid;
    // Its reads were valid at its `checkedAt`, so their next check can start there.
    for (const read of trace.reads ?? [])
      if (read.checkedAt < trace.checkedAt) read.checkedAt = trace.checkedAt;
  }
  return true;
}

/** Whether an invalid trace was so already in an epoch. */
export function wasInvalidBy(root: Trace, log: Log, until: number): boolean {
  for (const trace of root.closure()) {
    if (isNamed(trace, log, until)) return true;
    if (trace.flags & Flag.Invalid && trace.checkedAt < log.floor) return true;
  }
  return false;
}

/**
 * Whether a trace, or one that it leads to, has changed in some respect. If so, all on the way to it
 * become invalid. The reads that are not `isUnseen` are passed over.
 * @param onSeen Gets each trace in which nothing has changed, after its reads.
 */
export function leadsToChange(
  root: Trace,
  isUnseen: (trace: Trace) => boolean,
  hasChanged: (trace: Trace) => boolean,
  onSeen: (trace: Trace) => void,
): boolean {
  const path = isUnseen(root) ? [{ trace: root, at: 0 }] : [];
  for (let top; (top = path.at(-1));) {
    const { trace } = top;
    if ((top.at === 0 && hasChanged(trace)) || trace.flags & Flag.Invalid) {
      for (const one of path) one.trace.flags |= Flag.Invalid;
      return true;
    }
    const read = trace.reads?.[top.at++];
    if (!read) onSeen((path.pop() as typeof top).trace);
    else if (isUnseen(read)) path.push({ trace: read, at: 0 });
  }
  return false;
}
