import { LONGEST_DELAY, unref, type Timer } from '../engine/timers.js';
import type { Definition } from './definition.js';
import { unwatch, watch } from './signals.js';

/** One unsettled promise of the function's, and the callers who wait for it. */
export class Run {
  done = false;
  /** Whether a caller is waiting, who will hear of a failure. */
  heard = false;
  private readonly promise: Promise<unknown>;
  private resolve!: (value: unknown) => void;
  private reject!: (error: unknown) => void;
  /** Callers who keep it going. One without a signal, like the background, never leaves. */
  private callers: number;
  private leavers: Map<() => void, AbortSignal> | undefined;
  private timer: Timer | undefined;
  /** A copy that `clone` has already made, for the first caller. */
  private readonly copies: unknown[] = [];

  constructor(
    private readonly definition: Definition,
    background: boolean,
    private readonly onDeserted: (reason: unknown) => void,
  ) {
    this.callers = background ? Infinity : 0;
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  /** Calls `onTimeout` unless the run ends within `time`. */
  limit(time: number, onTimeout: () => void): void {
    const delay = Math.min(time, LONGEST_DELAY);
    this.timer = setTimeout(
      time > delay ? () => this.limit(time - delay, onTimeout) : onTimeout,
      delay,
    );
    if (!this.heard) unref(this.timer);
  }

  /** The promise for one more caller, who leaves when `signal` aborts. */
  join(signal?: AbortSignal): Promise<unknown> {
    const { definition, copies } = this;
    this.heard = true;
    (this.timer as { ref?(): void } | undefined)?.ref?.();
    this.callers++;
    const answer = definition.clone
      ? this.promise.then((value) => (copies.length ? copies.pop() : definition.copy(value)))
      : this.promise;
    if (!signal) return answer;
    return new Promise((resolve, reject) => {
      answer.then(resolve, reject);
      const leave = (): void => {
        unwatch(signal, leave);
        this.leavers?.delete(leave);
        reject(signal.reason);
        if (--this.callers === 0) this.onDeserted(signal.reason);
      };
      if (signal.aborted) leave();
      else if (!this.done) {
        (this.leavers ??= new Map()).set(leave, signal);
        watch(signal, leave);
      }
    });
  }

  /** Stops listening for aborts and the timeout. The outcome follows. */
  end(): void {
    this.done = true;
    if (this.timer !== undefined) clearTimeout(this.timer);
    this.leavers?.forEach(unwatch);
    this.leavers = undefined;
  }

  succeed(value: unknown, ...copies: unknown[]): void {
    if (this.definition.clone) this.copies.push(...copies);
    this.resolve(value);
  }

  fail(error: unknown): void {
    if (this.heard) this.reject(error);
  }
}
