// A trace as it is stored with an entry: flat, since other processes have none of what it points to.
// This is part of the stored format: see docs/format.md.
import { dependencyOn, type Dependency, type StoreLog } from '../dependencies.js';
import { distinct, type FileRead } from './files.js';
import { Flag, type Trace } from './trace.js';

/** Past this many tags, or keys of one function, an entry depends on all of them. */
export const MAX_KEYS = 20_000;
/** The same for a function that reads itself. Each step holds all that those below it do, which adds up to the square. */
export const MAX_KEYS_IN_RECURSION = 500;
/** The key of a call that goes uncached. Only a `clear`, or another version, reaches its readers. */
export const NO_KEY = '';

/** What a record says of the options of a function that was read. Release 0.2.0 wrote none of it. */
export type Notes = [
  /** A digest of its `tags` option, or '' without one. */
  tagger?: string,
  /** A digest of its context's value, or `true` if the entry's own key stands for that. */
  context?: string | true,
];

export interface StoredRecord {
  /** `null` stands for all. */
  tags?: [position: number, tags: string[] | null];
  reads?: [name: string, version: string, position: number, keys: string[] | null, ...Notes][];
  /** A digest of the entry's own `tags` function, where that may not give the same tags again. */
  tagger?: string;
  files?: [path: string, digest: string, detail?: string][];
}

/** The dependencies of a trace and of all that it leads to. */
export function dependenciesOf(trace: Trace, follows?: (read: Trace) => boolean): Dependency[] {
  const all: Dependency[] = [];
  for (const { shared } of trace.closure(follows))
    if (shared) for (const one of shared.dependencies) all.push(one);
  return all;
}

/** The same for the files of a settled trace. */
export function filesOf(trace: Trace): FileRead[] {
  if (!(trace.flags & Flag.HasFiles)) return [];
  const all = trace.closure((read) => (read.flags & Flag.HasFiles) !== 0);
  return [...all].flatMap(({ files = [] }) => files);
}

/** The earlier of two positions. A read without one is earlier than any. */
function earlier(a: number | undefined, b: number | undefined): number | undefined {
  return a === undefined || b === undefined ? undefined : Math.min(a, b);
}

/** The dependencies on one version of a function, or on tags. */
interface Group {
  readonly log: StoreLog;
  readonly version: string | undefined;
  readonly byKey: Map<string | undefined, Dependency>;
  /** The earliest of theirs, from which all of them can be checked. */
  position: number | undefined;
}

function groupsOf(dependencies: readonly Dependency[]): Group[] {
  const groups: Group[] = [];
  let group: Group | undefined;
  for (const one of dependencies) {
    const { log, version, key, position } = one;
    if (group?.log !== log || group.version !== version) {
      group = groups.find((other) => other.log === log && other.version === version);
      if (!group) groups.push((group = { log, version, byKey: new Map(), position }));
    }
    const twin = group.byKey.get(key);
    if (!twin || earlier(twin.position, position) !== twin.position) group.byKey.set(key, one);
    group.position = earlier(group.position, position);
  }
  return groups;
}

/**
 * Keeps one dependency for each key, and one on all keys of a log in place of more than `maxKeys`.
 * Check them first: that moves the valid ones to one position, so that merging loses nothing.
 */
export function merged(
  dependencies: readonly Dependency[],
  maxKeys: number,
  onTooMany: () => void,
): Dependency[] {
  return groupsOf(dependencies).flatMap(({ log, version, byKey, position }) => {
    if (!byKey.has(undefined)) {
      if (byKey.size <= maxKeys) return [...byKey.values()];
      onTooMany();
    }
    return dependencyOn(log, undefined, version, position);
  });
}

/** Takes merged dependencies. Gives nothing if one has no position. */
export function recordOf(
  dependencies: readonly Dependency[],
  files: FileRead[],
  notesOn: (name: string) => Notes,
): StoredRecord | undefined {
  const record: StoredRecord = {};
  for (const { log, version, byKey, position } of groupsOf(dependencies)) {
    if (position === undefined) return undefined;
    const keys = byKey.has(undefined) ? null : ([...byKey.keys()] as string[]);
    if (version === undefined) record.tags = [position, keys];
    else {
      const listed = keys && keys.filter((key) => key !== NO_KEY);
      (record.reads ??= []).push([log.name, version, position, listed, ...notesOn(log.name)]);
    }
  }
  if (files.length)
    record.files = distinct(files).map(({ path, digest, detail }) =>
      detail === undefined ? [path, digest] : [path, digest, detail],
    );
  return record;
}

/** The dependencies that a record lists. */
export function dependenciesIn(
  { tags, reads }: StoredRecord,
  tagLog: StoreLog,
  logOf: (name: string) => StoreLog,
): Dependency[] {
  const all: Dependency[] = [];
  if (tags)
    for (const tag of tags[1] ?? [undefined])
      all.push(dependencyOn(tagLog, tag, undefined, tags[0]));
  for (const [name, version, position, keys] of reads ?? []) {
    const log = logOf(name);
    for (const key of keys?.length === 0 ? [NO_KEY] : (keys ?? [undefined]))
      all.push(dependencyOn(log, key, version, position));
  }
  return all;
}

export function filesIn({ files }: StoredRecord): FileRead[] | undefined {
  return files?.map(([path, digest, detail]) => ({ path, digest, detail, signature: undefined }));
}
