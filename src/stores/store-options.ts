import type { Duration } from '../options/duration.js';

/** The options of a store. */
export interface StoreOptions {
  /**
   * How long one operation may wait for the store. After that a call runs the function.
   * @default '1s'
   */
  deadline?: Duration | undefined;
  /**
   * How long a call waits for another process's run before it runs the function itself.
   * @default '60s'
   */
  maxWait?: Duration | undefined;
  /**
   * How long after a process has died, or stalled, others take over its run.
   * @default '5s'
   */
  lease?: Duration | undefined;
  /**
   * A value that is larger when encoded is returned, not stored, and reported to `onError`.
   * @default 16 MiB
   */
  maxValueBytes?: number | undefined;
}
