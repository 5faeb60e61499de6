import { after, type Maybe } from '../maybe.js';
import { invalid } from '../options.js';
import { dependenciesOf } from './record.js';
import type { Recorder } from './recorder.js';
import type { Trace } from './trace.js';

/** What an entry depends on, itself or through all that it read. Each list is sorted. */
export interface Explanation {
  tags: string[];
  /** The paths as they were given to `tracker.file` and `tracker.tree`. */
  files: string[];
  /** The names of the tracked functions that it read. */
  functions: string[];
  /** As `cache.inspect` gives it. */
  expiresAt: number;
}

interface Inspectable {
  inspect(...args: unknown[]): Maybe<{ expiresAt: number } | undefined>;
  parameters(): { tracker?: unknown };
}

/** An `inspect` is a read, so this makes one and sees what was recorded. */
export function explain(
  recorder: Recorder,
  tracker: object,
  subject: unknown,
  args: unknown[],
): Maybe<Explanation | undefined> {
  const cache = ((subject as { cache?: unknown } | undefined)?.cache ?? subject) as Inspectable;
  if (typeof cache?.parameters !== 'function' || cache.parameters().tracker !== tracker) {
    const accepted = 'a function that has this tracker, or its cache';
    throw invalid('tracker', "explain's first parameter", accepted, subject);
  }
  const look = ({ trace }: { trace: Trace | undefined }): Maybe<Explanation | undefined> =>
    after(cache.inspect(...args), (entry) => entry && describe(trace as Trace, entry.expiresAt));
  return recorder.within(look, false);
}

function describe(root: Trace, expiresAt: number): Explanation {
  const all = [...root.closure()];
  const storedTags = dependenciesOf(root).flatMap(({ version, key }) =>
    version ? [] : (key ?? []),
  );
  const functions = new Set<string>();
  // The traces nearest to the root are of the entry itself.
  const entries = [...root.closure((read) => !read.origin)].flatMap(({ reads = [] }) => reads);
  const inner = new Set(entries.filter(({ origin }) => origin).flatMap(({ reads = [] }) => reads));
  for (const trace of inner) {
    for (const read of trace.reads ?? []) inner.add(read);
    if (trace.origin) functions.add(trace.origin.label);
    for (const { log, version } of trace.shared?.dependencies ?? [])
      if (version) functions.add(log.name);
  }
  const sorted = (all: Iterable<string>): string[] => [...new Set(all)].sort();
  return {
    tags: sorted([...all.flatMap(({ tags = [] }) => tags), ...storedTags]),
    files: sorted(all.flatMap(({ files = [] }) => files.map(({ path }) => path))),
    functions: sorted(functions),
    expiresAt,
  };
}
