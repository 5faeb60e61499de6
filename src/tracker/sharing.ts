import {
  check,
  checkWithoutAsking,
  TRUST_TIME,
  untilEnded,
  type Poll,
  type SharedLogs,
  type StoreLog,
} from '../dependencies.js';
import { after, type Maybe } from '../maybe.js';
import type { Declared } from './declared.js';
import { dependenciesOf } from './record.js';
import type { Moment, StoreReads } from './store-reads.js';
import { Flag, type Trace } from './trace.js';
import { leadsToChange } from './validate.js';

const isUnsure = ({ shared }: Trace): boolean => !!shared?.isUnsure;

/** A tracker's side of its store. It checks what traces in memory have read from the store. */
export class Sharing {
  /** The stored functions, each as it was last defined in this process. */
  readonly functions = new Map<string, Declared>();
  /** While a synchronous call is under way: when the outermost began. Trust does not lapse within it. */
  private calledAt: number | undefined;
  private readonly reported = new WeakSet<object>();

  constructor(readonly logs: SharedLogs) {}

  get isInCall(): boolean {
    return this.calledAt !== undefined;
  }

  now(): Moment {
    return { time: this.calledAt ?? performance.now(), revision: this.logs.revision.count };
  }

  /** Runs the synchronous part of a call that began at `time`. */
  during<T>(time: number, action: () => T): T {
    if (this.calledAt !== undefined) return action();
    this.calledAt = time;
    try {
      return action();
    } finally {
      this.calledAt = undefined;
    }
  }

  /** A server cannot reply within a synchronous call. An embedded database can. */
  pollIfDue(log: StoreLog): Poll {
    return log.pollIfDue((this.logs.isRemote ? this.calledAt : undefined) ?? performance.now());
  }

  /** Whether a change that this process knows of has reached a settled trace. Each trace is followed once for each revision. */
  hasChanged(root: Trace): boolean {
    const { count } = this.logs.revision;
    if (!root.shared || root.shared.checkedAt === count) return false;
    return leadsToChange(
      root,
      ({ shared }) => shared !== undefined && shared.checkedAt !== count,
      (trace) => {
        const shared = trace.shared as StoreReads;
        const validity = checkWithoutAsking(shared.dependencies);
        shared.isUnsure = validity === 'unknown';
        return validity === 'invalid';
      },
      (trace) => {
        const shared = trace.shared as StoreReads;
        shared.isUnsure ||= !!trace.reads?.some(isUnsure);
        shared.checkedAt = count;
      },
    );
  }

  /** As `Traced.confirm`, for a settled trace that has read from the store. */
  confirm(trace: Trace, canWait: boolean): Maybe<boolean> {
    const { logs } = trace.shared as StoreReads;
    const time = this.calledAt ?? performance.now();
    const pollTime = this.logs.isRemote || this.calledAt === undefined ? time : performance.now();
    for (const log of logs) {
      log.pollIfDue(pollTime);
      // A memory tier needs no timer, since it can read the store instead.
      if (!canWait && trace.flags & Flag.Local) log.keepPolling(time);
    }
    const isValid = this.isValidAt(trace, time);
    if (isValid !== undefined || (this.logs.isRemote && !canWait)) return isValid === true;
    const polled = untilEnded(logs.map((log) => log.pollIfDue(pollTime)));
    return after(
      after(polled, () => this.ask(trace)),
      () => this.isValidAt(trace, time) === true,
    );
  }

  /** Asks the store about the dependencies that are older than the changes which this process has seen. */
  ask(trace: Trace): Maybe<unknown> {
    const { shared } = trace;
    if (!shared || this.hasChanged(trace) || !shared.isUnsure) return undefined;
    if (shared.asking) return shared.asking;
    const asked = check(dependenciesOf(trace, isUnsure));
    if (!(asked instanceof Promise)) return undefined;
    return (shared.asking = asked.then(() => (shared.asking = undefined)));
  }

  /** Gives nothing if it cannot tell before it hears from the store. */
  private isValidAt(trace: Trace, time: number): boolean | undefined {
    const shared = trace.shared as StoreReads;
    let polledAt = Infinity;
    for (const log of shared.logs) {
      // In an outage, only what was computed within this very call may answer.
      if (log.failure && !(this.calledAt !== undefined && shared.confirmedAt >= time))
        return this.reportOutage(trace, log.failure);
      if (log.resetAt > shared.beganAt) return false;
      polledAt = Math.min(polledAt, log.polledAt);
    }
    if (this.hasChanged(trace)) return false;
    if (shared.isUnsure) return undefined;
    shared.confirmedAt = Math.max(shared.confirmedAt, polledAt);
    return time - shared.confirmedAt < TRUST_TIME || undefined;
  }

  private reportOutage({ origin }: Trace, failure: unknown): false {
    if (failure instanceof Error && origin && !this.reported.has(failure)) {
      this.reported.add(failure);
      origin.report(failure, 'entries in memory do not answer without the store');
    }
    return false;
  }
}
