// The contract between a tracker and its store.
import type { Maybe } from '../maybe.js';
import type { Changes } from '../polling.js';

/** The method by which a store serves a tracker. */
export const SHARE: unique symbol = Symbol.for('memokit.share');

/** What a tracker needs of a store. */
export interface SharedLogs {
  readonly isRemote: boolean;
  readonly isClosed: boolean;
  /** Does not connect. */
  logOf(name: string): StoredLog;
  keyOf(tag: string): string;
}

/** A store's log of the invalidations of one function, or of tags. Each method fails if the store does. */
export interface StoredLog {
  /** @param position -1 asks for as many of the latest as one answer holds. */
  changes(position: number): Maybe<Changes>;
  isInvalidated(key: string, position: number): Maybe<boolean>;
  /** It comes after the changes of entries that have been asked for so far. */
  invalidate(keys: string[]): Maybe<unknown>;
}
