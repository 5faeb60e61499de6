// All that the main entry knows of the tracker, which is in src/tracker.
import type { Traced } from '../cache/slots.js';
import type { Call } from '../keys/keyer.js';
import type { Tokens } from '../keys/tokens.js';
import type { Maybe } from '../maybe.js';

/** The method by which a tracker takes on a function. */
export const TRACK: unique symbol = /* @__PURE__ */ Symbol.for('memokit.track');

/** One cache in memory, for as long as an operation on it lasts. */
export interface TrackedCache {
  /** Stands for the cache, whichever backend serves it. */
  readonly cacheId: object;
  /** Serves it and the caches that are cleared with it, if it is an instance's or a scope's. */
  readonly group: { answer(cacheId: never, call: Call): unknown } | undefined;
}

/** A tracker's part in one function. */
export interface Tracking {
  /** Calls the function as the run that has just begun, so that its reads are recorded. */
  readonly run: (this: unknown, ...args: unknown[]) => unknown;
  /** False if `during` would make no difference to a lookup in memory now. */
  readonly needsVisit: boolean;
  /** Runs one call or lookup, in which each file is looked at once. */
  during<T>(action: () => T): T;
  /** @param purpose A `Purpose`. */
  start(backend: object, call: Call, purpose: number): TrackedRun;
  /** Records a lookup that found no entry or, without a key, one of the whole cache. */
  noteLookup(cache: TrackedCache, tokens?: Tokens): void;
  /** Records a call that has failed before it had a key. */
  noteFailure(): void;
  /** Invalidates what has read one key of a cache. */
  invalidateKey(cache: TrackedCache, tokens: Tokens): void;
  /**
   * Invalidates what has read any key of a cache, of a group of caches or, without either, of the function.
   * @param spared The entries that stay valid.
   */
  invalidateAll(cacheOrGroup?: object, spared?: Traced[]): void;
}

/** What one run reads. */
export interface TrackedRun {
  /** The function is about to be called, through `Tracking.run`. */
  begin(): void;
  /** False if the run has read something that is known to be invalidated. */
  isCurrent(): Maybe<boolean>;
  /** Gives a caller the promise from `join`, or the answer of a new call if that turns out to be too old. */
  join(call: Call, join: () => Promise<unknown>): Promise<unknown>;
  /** Callers have got an entry, in place of the run's result. */
  answerWith(trace: Traced | undefined, isFinal: boolean): void;
  /** Adds the tags of the result. */
  succeed(value: unknown): void;
  /**
   * Ends the recording for a result that is to be stored.
   * @param deadline The function's own, by its clock.
   * @param replaces True for a `refresh` in memory, which invalidates the readers of the old entry.
   * @returns When the entry must expire, or `undefined` if it must not be stored.
   */
  seal(deadline: number, replaces: boolean): number | undefined;
  /** For the entry, after `seal`. */
  readonly trace: Traced;
  /** It may be called more than once. */
  end(): void;
}
