// A trace as it is stored with an entry: flat, since other processes have none of what it points to.
// This is part of the stored format: see docs/format.md.
import { distinct, type FileRead } from './files.js';
import type { Sharing } from './sharing.js';
import type { SharedRead } from './log-mirror.js';
import { Flag, type Trace } from './trace.js';

/** Past this many tags, or keys of one function, an entry depends on all of them. */
export const MAX_KEYS = 500;

export interface StoredRecord {
  /** `null` stands for all. */
  tags?: [position: number, tags: string[] | null];
  reads?: [name: string, version: string, position: number, keys: string[] | null][];
  files?: [path: string, digest: string][];
}

/** Everything that a trace leads to. */
export interface Flat {
  readonly tags: Set<string>;
  readonly files: FileRead[];
  readonly reads: SharedRead[];
}

export function flatten(trace: Trace): Flat {
  const tags = new Set<string>();
  const files: FileRead[] = [];
  const reads = new Map<string, Omit<SharedRead, 'keys'> & { keys?: Set<string> }>();
  for (const one of trace.closure()) {
    for (const tag of one.tags ?? []) tags.add(tag);
    for (const file of one.files ?? []) files.push(file);
    for (const { mirror, version, keys } of one.shared ?? []) {
      const id = `${version} ${mirror.label}`;
      const read = reads.get(id) ?? { mirror, version, keys: new Set<string>() };
      reads.set(id, read);
      if (keys) for (const key of keys) read.keys?.add(key);
      if (!keys || (read.keys?.size ?? 0) > MAX_KEYS) read.keys = undefined;
    }
  }
  const listed = [...reads.values()].map((read) => ({
    ...read,
    keys: read.keys && [...read.keys],
  }));
  return { tags, files, reads: listed };
}

/**
 * The trace must be valid now. It is then valid as of each mirror's position.
 * @returns `undefined` if a mirror has none.
 */
export function recordOf({ tags, files, reads }: Flat, sharing: Sharing): string | undefined {
  const record: StoredRecord = {};
  const hasAllTags = tags.size > MAX_KEYS || reads.some(({ mirror }) => mirror === sharing.tags);
  const mirrors = reads.map(({ mirror }) => mirror).concat(tags.size ? sharing.tags : []);
  if (mirrors.some(({ position }) => position === undefined)) return undefined;
  if (tags.size || hasAllTags)
    record.tags = [sharing.tags.position as number, hasAllTags ? null : [...tags]];
  for (const { mirror, version, keys } of reads) {
    if (version !== undefined)
      (record.reads ??= []).push([mirror.label, version, mirror.position as number, keys ?? null]);
  }
  if (files.length) record.files = distinct(files).map(({ path, digest }) => [path, digest]);
  return JSON.stringify(record);
}

/**
 * Makes a trace depend on keys in a store's log.
 * @param isListed False if these are tags already in `trace.tags`, so that they are not stored twice.
 */
export function dependOn(trace: Trace, read: SharedRead, isListed: boolean): void {
  const { mirror, keys } = read;
  trace.addName(mirror.clearName);
  if (keys) for (const key of keys) trace.addName(mirror.nameOf(key));
  else trace.addName(mirror.changeName);
  if (isListed) (trace.shared ??= []).push(read);
  trace.flags |= Flag.Shared;
  trace.mirrorBits |= mirror.bit;
}
