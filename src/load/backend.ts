// What the load path needs from the place where entries are kept: memory, or a store.
import type { Traced } from '../cache/slots.js';
import type { Counts } from '../cache/stats.js';
import type { Call } from '../keys/keyer.js';
import type { Tokens } from '../keys/tokens.js';
import type { Maybe } from '../maybe.js';
import type { TrackedRun } from './tracking.js';

/** Why the function runs, or why a promise is awaited. */
export const enum Purpose {
  /** A caller found no usable entry, and waits. */
  Miss,
  /** A caller got a stale value, and nobody waits. */
  Revalidate,
  /** `cache.refresh` was called. The result takes the place even of a live value. */
  Refresh,
  /** The promise was given to `cache.set`. Its result too replaces a live value. */
  Set,
}

/** An entry as a backend has found it. */
export interface Found {
  readonly value: unknown;
  /** True if callers get it as a promise. */
  readonly promised: boolean;
  /** How long ago it expired; negative while it is live. */
  readonly expiredFor: number;
  /** By the backend's own time, or `Infinity`. It also tells one entry of a key from the next. */
  readonly expiresAt: number;
  /** Set if the function has a tracker. */
  readonly trace?: Traced | undefined;
}

export interface Backend {
  readonly counts: Counts;
  readonly closed: boolean;
  /** What the runs of this call's key are known by now: a slot, or a digest. */
  idOf(call: Call): unknown;
  /** Answers the call from the start, for a caller whose run ended before it could join. */
  answer(call: Call): unknown;
  /** False if `staleIfSlow` need set no timer for this call. */
  mayHaveStaleCopy(call: Call): boolean;
  /** Begins a run. Invalidations of the key from now on will keep its result from being stored. */
  reserve(call: Call, purpose: Purpose): Reservation;
}

/** One run's claim to its key: a pinned slot in memory, or a lease in a store. */
export interface Reservation {
  /** True if the function must not start until `acquire` starts it. */
  readonly mustWait: boolean;
  /** As `Backend.idOf`. */
  id: unknown;
  /** False if it is known, without asking anybody, that the result cannot be stored. */
  mayStore(): boolean;
  /** Called once the run is known to be asynchronous, to keep other processes from running too. */
  acquire(run: PendingRun): void;
  /** Whether a call with these tokens has the reserved key. */
  hasKey(tokens: Tokens): boolean;
  /** False if the key has been deleted, set or cleared since the run began, and before `call`. */
  isCurrent(call: Call): Maybe<boolean>;
  /** The key's entry, unless it expired `window` or longer ago. */
  staleCopy(window: number): Maybe<Found | undefined>;
  /**
   * Stores the result, unless the key has been invalidated.
   * @param promise The promise that the run's callers share, if any, for later callers to share too.
   */
  commit(
    value: unknown,
    promised: boolean,
    tracked?: TrackedRun,
    promise?: Promise<unknown>,
  ): Maybe<void>;
  /**
   * Gives up the claim. It may be called more than once.
   * @param mayNeedCopy True if `staleCopy` may yet be called.
   */
  end(mayNeedCopy?: boolean): void;
}

/** A run, as seen by a reservation that makes it wait. */
export interface PendingRun {
  readonly done: boolean;
  /** Whether anybody waits for its result. */
  readonly hasCallers: boolean;
  startTimeout(): void;
  /** Calls the function, once the wait is over. */
  invoke(call: Call): unknown;
  /** Waits for what the function returned. */
  follow(promise: unknown): void;
  /** Ends the run without calling the function: its callers get an entry's value, if there is one. */
  resolve(found?: Found): void;
  /** Ends the run: its callers get `error`. */
  reject(error: unknown): void;
  /** Gives `error` to the callers of `refresh`, and ends the run unless others have joined it. */
  rejectRefreshers(error: unknown): void;
}
