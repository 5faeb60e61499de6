import type { Engine } from './engine.js';

/** A cache's statistics at one moment. The counts run from its creation or last `clear()`. */
export interface CacheInfo {
  /** Calls answered from the cache, or by joining a run in flight. */
  hits: number;
  /** Calls that ran the function, even if it threw. */
  misses: number;
  /** Stored entries. An expired one counts until it is removed. */
  size: number;
  /** The most entries that the cache keeps. */
  maxSize: number;
  /** The summed weights of the entries; 0 without `weigh`. */
  weight: number;
  /** Entries that left to keep the cache within its bounds. */
  evictions: number;
  /** Entries that were removed because they had expired. */
  expirations: number;
  /** Runs in flight that a call could join. */
  pending: number;
}

export function infoOf(engine: Engine, pending: number): CacheInfo {
  if (!engine.ready) engine.mend();
  const { hits, misses, size, weight, evictions, expirations } = engine;
  const { maxSize } = engine.config;
  return { hits, misses, size, maxSize, weight, evictions, expirations, pending };
}
