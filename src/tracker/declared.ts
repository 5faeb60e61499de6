// Compares a stored record with the functions as this process has them. A deploy may have changed their
// versions or tags, and their contexts may have other values for this caller.
import type { SharedLogs } from '../dependencies.js';
import { isPartOf, valueForCaller, type Binding, type Bindings, type Source } from './bindings.js';
import type { Notes, StoredRecord } from './record.js';

/** What a stored function's options say, as far as its readers depend on it. */
export interface Declared {
  readonly version: string;
  /** A digest of its `tags` option, or '' without one. */
  readonly tagger: string;
  /** Missing if that is a function. */
  readonly fixedTags: readonly string[] | undefined;
  readonly context: Source | undefined;
}

type Functions = ReadonlyMap<string, Declared>;

/** @param tags `null` stands for all. */
export function hasAll(tags: readonly string[] | null, wanted: readonly string[]): boolean {
  if (!tags) return true;
  if (wanted.length < 16) return wanted.every((tag) => tags.includes(tag));
  const all = new Set(tags);
  return wanted.every((tag) => all.has(tag));
}

/** The name of a function that the entry has read in another version, or before it had its tags. */
export function retiredIn({ reads, tags }: StoredRecord, functions: Functions): string | undefined {
  return reads?.find(([name, version, , , tagger]) => {
    const declared = functions.get(name);
    // A function that is not defined yet may be of any version.
    if (declared?.version !== version) return true;
    if (tagger === declared.tagger) return false;
    if (declared.fixedTags) return !hasAll(tags ? tags[1] : [], declared.fixedTags);
    // Without the function's value and arguments, its tags cannot be worked out here.
    return tagger !== undefined;
  })?.[0];
}

export function notesOn(
  name: string,
  bindings: Bindings | undefined,
  functions: Functions,
  digestOf: SharedLogs['digestOf'],
): Notes {
  const { tagger, context } = functions.get(name) as Declared;
  const binding = bindings?.inherited.find(({ source }) => source.name === name);
  if (binding) return [tagger, digestOf(binding.value)];
  return context ? [tagger, true] : [tagger];
}

/**
 * The bindings of an entry that is not retired, or `false` if it may be another tenant's.
 * @param ofCall Those that its key holds.
 */
export function bindingsIn(
  { reads = [] }: StoredRecord,
  ofCall: Bindings | undefined,
  functions: Functions,
  digestOf: SharedLogs['digestOf'],
): Bindings | undefined | false {
  const inherited: Binding[] = [];
  for (const [name, , , , , noted] of reads) {
    const source = functions.get(name)?.context;
    if (!source) continue;
    if (!ofCall) return false;
    const [own] = ofCall.own;
    const mayNeedInstance = noted === undefined && source.fn.length > 0;
    if (noted === true || own.source.fn === source.fn || mayNeedInstance) continue;
    const binding = { source, isAmbient: true, value: valueForCaller(source, ofCall.own) };
    // A record without the note does not say whose data it has read, unless its key does.
    if (
      noted === undefined ? !isPartOf(binding, own) : !noted || noted !== digestOf(binding.value)
    ) {
      if (noted !== undefined) own.source.reportMismatch(source);
      return false;
    }
    inherited.push(binding);
  }
  return ofCall && { own: ofCall.own, inherited };
}
