// All that the main entry knows of a store.
import type { Args } from '../keys/keyer.js';
import type { Definition } from '../load/definition.js';
import { ATTACH } from '../load/options.js';

/** A function's entries, kept outside the process. `self` is the instance, for a class member. */
export interface External {
  call(self: unknown, args: Args): unknown;
  /** What users know as `f.cache`. */
  handle(self: unknown): object;
  /** Deletes a getter's value, because the setter beside it has run. */
  drop(self: unknown): void;
  /** Deletes the entries of all instances, and keeps the statistics. */
  empty(): void | Promise<void>;
  /** For `resetAll`. */
  clear(): void;
}

/** What a `Store` is behind its opaque type. */
export interface Attachable {
  /** Checks the options that concern the store, and does not connect. */
  [ATTACH](definition: Definition): External;
}

/** Where a function's entries are, if that is a store. */
export function attach(definition: Definition): External | undefined {
  return (definition.options.store as Attachable | undefined)?.[ATTACH](definition);
}
