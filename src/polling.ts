// Memory tiers and trackers learn of other processes' invalidations by polling a store's log.

/** How often, in milliseconds, the log is polled for the sake of entries in memory. */
export const POLL_INTERVAL = 200;
/** Those entries answer for this long after a successful poll began. Users are promised one second. */
export const TRUST_TIME = 900;
/** The most keys in one answer from a server. An answer with so many may lack earlier ones. */
export const MAX_CHANGES = 1000;

/** The answer to a poll. */
export interface Changes {
  /** The log's latest position. */
  readonly position: number;
  /** If they are missing, any key may have been invalidated. */
  readonly keys?: string[];
}
