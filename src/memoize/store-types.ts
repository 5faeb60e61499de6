import type { Duration } from '../options/duration.js';

declare const opaque: unique symbol;

/** `await using` works where the compiler knows of it. */
type Disposal = SymbolConstructor extends { asyncDispose: infer Key extends symbol }
  ? Record<Key, () => Promise<void>>
  : unknown;

/** A place outside the process for results, such as `sqlite('cache.db')`. Functions may share one. */
export type Store = Disposal & {
  readonly [opaque]: 'embedded';
  /** Writes what is pending and closes the connection, unless that is your own. */
  close: () => Promise<void>;
};

/** An option that means nothing without a store. */
type WithStore<Where, Option> = ([Where] extends [undefined] ? never : Option) | undefined;

/** The options that come with `store`. */
export interface StoreUse<Value, Where, Stored> {
  /**
   * Keeps results outside the process. It needs `name`, and `maxSize` then defaults to 100,000.
   * @example store: sqlite('cache.db'), name: 'embed'
   */
  store?: Where;
  /**
   * Stored results of another version are misses. Change it when what the function calls changes.
   * @default a digest of the function's source
   */
  version?: WithStore<Where, string | number>;
  /** Puts a tier in the process's memory in front of the store. `maxSize` defaults to 128. */
  memory?: WithStore<Where, { maxSize?: number | undefined; ttl?: Duration | undefined }>;
  /** Turns results that hold your own classes into plain data for the store, and back. */
  codec?: WithStore<Where, { encode: (value: Value) => Stored; decode: (stored: Stored) => Value }>;
}

/** What a store requires and rules out. */
export type StoreRules<Where, Required = unknown> = [Where] extends [undefined]
  ? unknown
  : Required & {
      name: string;
      equality?: 'value' | 'unordered' | undefined;
      scope?: undefined;
      policy?: undefined;
      onEvict?: undefined;
    };
