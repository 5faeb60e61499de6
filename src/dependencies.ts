// What a result has read from a store, and the one check of whether that still holds. A store logs
// each invalidation at the next position of a log: one log for each function, and one for tags.
import type { Tokens } from './keys/tokens.js';
import { after, allOf, type Maybe } from './maybe.js';

/** How old, in milliseconds, the last poll of a log may be before a call sends another. */
export const POLL_INTERVAL = 200;
/** An entry in memory answers for this long after it was known to be valid. Users are promised one second. */
export const TRUST_TIME = 900;

/** A read of one key. It holds until the log has that key after `position`. */
export interface Dependency {
  readonly log: StoreLog;
  /** An entry's key or a tag. `undefined` stands for all keys. */
  readonly key: string | undefined;
  /** The version of the function that was read. */
  readonly version: string | undefined;
  /**
   * A position that was known before the read began, if any was. A check that finds the dependency
   * valid moves it forward.
   */
  position: number | undefined;
  /** The key as the log has it, once that has been worked out. */
  digest: string | undefined;
  /** Set when the store has said that the key was invalidated. */
  isInvalid: boolean;
}

export type Validity = 'valid' | 'invalid' | 'unknown';

/** One request for a log's latest changes. */
export interface Poll {
  readonly log: StoreLog;
  /** Set until the poll has ended. It never rejects. */
  readonly pending: Promise<void> | undefined;
  /** Set once the poll has succeeded. Every invalidation from before the poll is at or below it. */
  readonly position: number | undefined;
}

/** Counts the times that some logs have learnt something, so that a check need not be repeated in between. */
export interface Revision {
  count: number;
}

/** What this process knows of one log in a store. */
export interface StoreLog {
  readonly name: string;
  /** The latest position that a poll has given. */
  readonly position: number | undefined;
  /** When the latest poll that succeeded was sent, by `performance.now`. */
  readonly polledAt: number;
  /** The milliseconds that this poll took. */
  readonly roundTrip: number;
  /** Why the last request failed. */
  readonly failure: unknown;
  /** Entries in memory from before this revision must not answer, since an invalidation may be missing from the log. */
  readonly resetAt: number;
  /** True while this process is invalidating some key, or has yet to repeat that. */
  readonly isChanging: boolean;
  /** Gives a poll that has not been sent yet, or on an embedded database one that has just ended. */
  poll(): Poll;
  /** Gives the last poll, or a new one if that is `POLL_INTERVAL` older than `time`. */
  pollIfDue(time: number): Poll;
  /** Keeps a timer polling for a while, for callers that cannot wait for a server. */
  keepPolling(time: number): void;
  /**
   * Judges a dependency by the changes that polls have brought.
   * @param until Counts only the changes up to this position.
   */
  recall(dependency: Dependency, until?: number): Validity;
  /** Asks the store about dependencies, until `recall` knows all of them or an invalid one. It never fails. */
  ask(dependencies: readonly Dependency[]): Maybe<void>;
  /** Raises `resetAt` to now. */
  reset(): void;
  /** True if an entry that holds this position should be stored again with a later one. */
  isOld(position: number): boolean;
}

/** The method by which a store serves a tracker. */
export const SHARE: unique symbol = Symbol.for('memokit.share');

/** What a tracker needs of its store. */
export interface SharedLogs {
  readonly isRemote: boolean;
  readonly revision: Revision;
  readonly tags: StoreLog;
  /** The log of a function. It does not connect. */
  readonly logOf: (name: string) => StoreLog;
  /** A short digest of a value, or '' if no other process could know the value. */
  readonly digestOf: (tokens: Tokens | undefined) => string;
  /** Logs the tags, after the changes of entries that have been asked for so far. It fails if the store does. */
  invalidate(tags: string[]): Maybe<unknown>;
}

export function dependencyOn(
  log: StoreLog,
  key: string | undefined,
  version: string | undefined,
  position: number | undefined,
): Dependency {
  return { log, key, version, position, digest: undefined, isInvalid: false };
}

/**
 * Whether all the dependencies held when their logs were last polled. It asks the store about those
 * that are older than the changes which this process has seen.
 */
export function check(dependencies: readonly Dependency[]): Maybe<Validity> {
  const validity = checkWithoutAsking(dependencies);
  if (validity !== 'unknown') return validity;
  const unknown = dependencies.filter((one) => one.log.recall(one) === 'unknown');
  const logs = [...new Set(unknown.map(({ log }) => log))];
  const asked = logs.map((log) => log.ask(unknown.filter((one) => one.log === log)));
  return after(allOf(asked), () => checkWithoutAsking(dependencies));
}

/** The first half of `check`, for a caller that cannot wait. */
export function checkWithoutAsking(dependencies: readonly Dependency[]): Validity {
  let all: Validity = 'valid';
  for (const dependency of dependencies) {
    const validity = dependency.log.recall(dependency);
    if (validity === 'invalid') return validity;
    if (validity === 'unknown') all = validity;
  }
  return all;
}

/** Gives a promise only if one of the polls is still under way. */
export function untilEnded(polls: readonly Poll[]): Promise<unknown> | undefined {
  let all: Promise<unknown> | undefined;
  for (const { pending } of polls) if (pending) all = all ? all.then(() => pending) : pending;
  return all;
}
