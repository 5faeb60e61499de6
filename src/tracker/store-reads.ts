import type { Dependency, StoreLog } from '../dependencies.js';

/** A point in this process's time. */
export interface Moment {
  /** By `performance.now`. */
  readonly time: number;
  /** Of the tracker's logs. */
  readonly revision: number;
}

const NO_LOGS: readonly StoreLog[] = [];

/** The part of a trace that concerns a store. */
export class StoreReads {
  /** Those of the trace itself. */
  dependencies: Dependency[] = [];

  // The summary, of the trace and all that it leads to.
  logs = NO_LOGS;
  /** The revision at which the first of the reads began. */
  beganAt = Infinity;
  /** The last time at which all the reads are known to have held. */
  confirmedAt = Infinity;
  /** The last revision at which no known change had reached them. */
  checkedAt = -1;
  /** True if that check could not tell for one of them, so that the store must be asked. */
  isUnsure = false;
  /** Set while the store is being asked. */
  asking: Promise<unknown> | undefined = undefined;

  add(dependencies: readonly Dependency[], since: Moment): void {
    for (const dependency of dependencies) {
      this.dependencies.push(dependency);
      this.addLog(dependency.log);
    }
    this.beganAt = Math.min(this.beganAt, since.revision);
    this.confirmedAt = Math.min(this.confirmedAt, since.time);
  }

  /** Takes the summary of a read into this one. */
  inherit(read: StoreReads): void {
    if (this.logs === NO_LOGS) this.logs = read.logs;
    else if (this.logs !== read.logs) for (const log of read.logs) this.addLog(log);
    this.beganAt = Math.min(this.beganAt, read.beganAt);
    this.confirmedAt = Math.min(this.confirmedAt, read.confirmedAt);
  }

  /** For a snapshot of a trace whose dependencies may yet grow. */
  copy(): StoreReads {
    const copy = new StoreReads();
    copy.dependencies = [...this.dependencies];
    copy.inherit(this);
    return copy;
  }

  /** Traces share their lists, so a list is never changed. */
  private addLog(log: StoreLog): void {
    if (!this.logs.includes(log)) this.logs = [...this.logs, log];
  }
}
