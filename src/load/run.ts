import type { Counts } from '../cache/stats.js';
import { MAX_DELAY, unref, type Timer } from '../cache/time.js';
import { errorIn } from '../errors.js';
import type { Args, Call } from '../keys/keyer.js';
import { after, attempt, either, type Maybe } from '../maybe.js';
import { Purpose, type Found, type PendingRun, type Reservation } from './backend.js';
import type { Definition } from './definition.js';
import type { RetryPauses } from './retry-pauses.js';
import type { TrackedRun } from './tracking.js';
import { NO_COPY, Waiters, type Terms } from './waiters.js';

/** The runs in flight of one cache. */
export interface RunTable {
  readonly definition: Definition;
  readonly counts: Counts;
  /** The runs that a call may join, by the id of their key. */
  readonly joinable: Map<unknown, Run>;
  /** Those that can no longer be joined, whose callers still wait. */
  readonly detached: Set<Run>;
  readonly pauses: RetryPauses | undefined;
  /** Called whenever one has ended. */
  readonly onEnd: (() => void) | undefined;
}

/** On workerd, a promise or timer belongs to the request that made it, and ends with it. */
const isWorkerd = (): boolean => globalThis.navigator?.userAgent === 'Cloudflare-Workers';

/** One call of the function, from its start until its callers have their answer. */
export class Run implements PendingRun {
  /** True once its outcome is decided. */
  done = false;
  /** From this time by the clock, nobody may join it. */
  overdueAt = Infinity;
  /** Called when it is known whether the result was stored. */
  onEnd: (() => void) | undefined = undefined;
  /** True once it is known to be asynchronous. It then ends its reservation itself. */
  isAsync = false;
  /** True while it is in `table.joinable`. Only then can its result be stored. */
  isJoinable = false;
  /** True if a `refresh` has taken its place. */
  isSuperseded = false;
  tracked: TrackedRun | undefined = undefined;
  private hasResult = false;
  /** True once a caller has left with the stale copy. The run then goes on even without callers. */
  private isNeededLater = false;
  private promise: Promise<unknown> | undefined = undefined;
  private waiters: Waiters | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private timer: Timer | undefined = undefined;

  constructor(
    private readonly table: RunTable,
    public call: Call,
    readonly purpose: Purpose,
    readonly reservation: Reservation,
  ) {}

  /** False for a run in the background. */
  get isForCaller(): boolean {
    return this.purpose === Purpose.Miss || this.purpose === Purpose.Refresh;
  }

  /** False once the cache has given it up, and may have passed to another owner. */
  private get isKnown(): boolean {
    return this.isJoinable || this.table.detached.has(this);
  }

  get hasCallers(): boolean {
    return this.waiters !== undefined && !this.waiters.isEmpty;
  }

  invoke(call: Call): unknown {
    this.call = call;
    return this.table.definition.instrumented.apply(call.self, this.begin() as unknown[]);
  }

  /** Counts the miss, and returns the arguments for the function. */
  begin(): Args {
    const { definition, counts } = this.table;
    const { args, place } = this.call;
    if (this.isForCaller) {
      counts.misses++;
      definition.config.probe?.count('miss');
    }
    this.tracked?.begin();
    return place ? place.argsWith((this.controller = new AbortController()).signal) : args;
  }

  /** Enters an asynchronous run in the table. */
  register(): void {
    const { joinable } = this.table;
    const { reservation } = this;
    this.isAsync = true;
    if (this.purpose >= Purpose.Refresh) joinable.get(reservation.id)?.detach();
    // Before its first await, the function may itself have called or invalidated this key.
    if (!reservation.mayStore() || joinable.has(reservation.id)) return this.detach();
    joinable.set(reservation.id, this);
    this.isJoinable = true;
  }

  /** The last caller has left. Cancels the run, unless it is in the background or must replace a stale copy. */
  onDeserted(reason: unknown): void {
    if (this.isForCaller && !this.isNeededLater) this.cancel(reason);
  }

  /**
   * The promise for one more caller.
   * @param mayBeStale True if `staleIfSlow` applies, and the key may have a stale copy.
   */
  join(
    signal: AbortSignal | undefined,
    mayBeStale: boolean,
    isRefresher = false,
  ): Promise<unknown> {
    (this.timer as { ref?(): void } | undefined)?.ref?.();
    this.waiters ??= new Waiters(this.table.definition.results, this);
    const { staleIfSlow } = this.table.definition;
    let terms: Terms | undefined;
    if (isRefresher) terms = { refusesStale: true };
    else if (mayBeStale)
      terms = { patience: staleIfSlow, onSlow: (answer) => this.offerStale(answer) };
    const isFirst = this.isForCaller && !this.hasCallers && !this.isNeededLater;
    if (isFirst || !isWorkerd())
      return terms ? this.waiters.addAlone(signal, terms) : this.waiters.add(signal);
    // The run's request may have ended. So this caller gets a promise of its own, and something to
    // wait on, without which workerd would cancel its request as hung: a timer, or else the
    // function's promise, which workerd rejects if it has ended.
    const answer = this.waiters.addAlone(signal, terms);
    const left = this.timer ? this.overdueAt - this.table.definition.config.clock.now() : Infinity;
    if (left > MAX_DELAY) {
      this.promise?.catch((error: unknown) => this.fail(error));
      return answer;
    }
    const timer = setTimeout(() => this.timeOut(), left);
    return answer.finally(() => clearTimeout(timer));
  }

  follow(promise: unknown): void {
    (this.promise = Promise.resolve(promise)).then(
      (value) => this.succeed(value),
      (error: unknown) => this.fail(error),
    );
  }

  startTimeout(): void {
    const { timeout, config } = this.table.definition;
    if (timeout === Infinity || this.timer !== undefined || this.done) return;
    this.timeOutAfter(timeout);
    this.overdueAt = Math.min(this.overdueAt, config.clock.now() + timeout);
  }

  /** Keeps it from being joined or stored. Its callers still get its result. */
  detach(): void {
    if (this.isJoinable) this.table.joinable.delete(this.reservation.id);
    if (!this.done) this.table.detached.add(this);
    this.isJoinable = false;
    this.reservation.end(!this.done && this.table.definition.staleIfError !== 0);
  }

  /** Detaches it if it should have ended by now: on some runtimes it dies with its request, timers and all. */
  detachIfOverdue(): void {
    const { definition, detached } = this.table;
    if (this.overdueAt === Infinity || this.hasResult) return;
    if (definition.config.clock.now() < this.overdueAt) return;
    this.detach();
    detached.delete(this);
  }

  /** Detaches it if its arguments have changed, since the function may have read the changed ones. */
  detachIfChanged(): void {
    const { keyer, config } = this.table.definition;
    if (!this.isJoinable || this.purpose === Purpose.Set || !keyer.isChangeable(this.call)) return;
    let cause: { cause: unknown } | undefined;
    try {
      const tokens = keyer.reread(this.call, false);
      if (!this.isJoinable || (tokens && this.reservation.hasKey(tokens))) return;
    } catch (error) {
      cause = { cause: error };
    }
    this.detach();
    const problem =
      'the arguments or context changed while the function ran, so its result was not stored. Keep them as they are until it settles, or pass a copy.';
    config.report(
      errorIn(config.name, 'ARGUMENTS_CHANGED', problem, cause),
      'a result was not stored',
    );
  }

  /** Ends it now: its callers get `reason`, its signal aborts, and its result is ignored. */
  cancel(reason: unknown): void {
    if (this.done) return;
    this.waiters?.reject(reason);
    this.end();
    this.controller?.abort(reason);
  }

  resolve(found?: Found): void {
    this.tracked?.answerWith(found?.trace, true);
    this.end();
    this.waiters?.resolve(found?.value, NO_COPY);
  }

  reject(error: unknown): void {
    this.end();
    if (!this.hasCallers) this.table.definition.reportFailure(error);
    this.waiters?.reject(error);
  }

  rejectRefreshers(error: unknown): void {
    const isHeard = this.waiters?.rejectRefreshers(error);
    if (this.hasCallers) return;
    if (isHeard) this.end();
    else this.reject(error);
  }

  private succeed(value: unknown): void {
    this.detachIfChanged();
    if (this.done) return;
    this.hasResult = true;
    try {
      const copy = this.table.definition.results.firstCopy(value);
      const { tracked } = this;
      tracked?.succeed(value);
      const write =
        this.isJoinable && this.reservation.commit(value, true, tracked, this.waiters?.shared);
      if (!(write instanceof Promise)) return this.deliver(value, copy);
      // Callers wait for the write, so that a script which then exits has stored its last result.
      write.then(
        () => this.deliver(value, copy),
        (error: unknown) => this.done || this.reject(error),
      );
    } catch (error) {
      if (!this.done) this.reject(error);
    }
  }

  private deliver(value: unknown, firstCopy: unknown): void {
    if (this.done) return;
    this.end();
    this.waiters?.resolve(value, firstCopy);
  }

  /** Answers with the stale copy if `staleIfError` allows, or else with the error. */
  private fail(error: unknown): void {
    const { definition } = this.table;
    if (this.done) return;
    const canFallBack = this.isKnown;
    this.done = true;
    const answer = (stale: Found | undefined): void => {
      if (!stale || !this.hasCallers) return this.reject(error);
      const isHeard = this.waiters?.rejectRefreshers(error);
      this.resolve(stale);
      if (!isHeard) definition.reportFailure(error);
    };
    void either(
      () => (canFallBack ? this.staleAfterFailure(this.hasCallers) : undefined),
      answer,
      (failure) => this.reject(failure),
    );
    // A store takes time to find the stale copy, and nobody may join meanwhile.
    this.detach();
  }

  /** Starts the pause of `retryAfter`, and gives the copy that `staleIfError` allows, if it `isWanted`. */
  staleAfterFailure(isWanted: boolean): Maybe<Found | undefined> {
    const { definition } = this.table;
    const { reservation } = this;
    const isDetached = this.isAsync && !this.isJoinable;
    const pauses = isDetached ? undefined : this.table.pauses;
    const window = isWanted ? definition.staleIfError : 0;
    if (!window && !pauses) return undefined;
    return after(reservation.staleCopy(pauses ? definition.config.grace : window), (found) => {
      if (found) pauses?.start(reservation.id, found);
      if (!found || !window || found.expiredFor >= window) return undefined;
      // After an invalidation, a live entry has nothing to do with this run, and does not hide its error.
      return isDetached && found.expiredFor < 0 && !this.isSuperseded ? undefined : found;
    });
  }

  /** For a caller who has waited for `staleIfSlow`. Without a stale copy it goes on waiting. */
  private offerStale(answer: (value: unknown) => void): void {
    const { staleIfError, config } = this.table.definition;
    const give = (stale: Found | undefined): void => {
      if (!stale) return;
      this.isNeededLater ||= this.isJoinable;
      this.tracked?.answerWith(stale.trace, false);
      answer(stale.value);
    };
    void attempt<unknown>(
      () => this.isKnown && after(this.reservation.staleCopy(staleIfError), give),
      (error) => config.report(error, 'staleIfSlow found no stale copy'),
    );
  }

  private timeOutAfter(time: number): void {
    const delay = Math.min(time, MAX_DELAY);
    this.timer = setTimeout(
      () => (time > delay ? this.timeOutAfter(time - delay) : this.timeOut()),
      delay,
    );
    if (!this.hasCallers) unref(this.timer);
  }

  private timeOut(): void {
    const { timeout, config } = this.table.definition;
    if (this.hasResult || this.done) return;
    const problem = `no result within the timeout of ${timeout} ms. Call again, or raise timeout.`;
    const error = errorIn(config.name, 'TIMEOUT', problem);
    this.fail(error);
    this.controller?.abort(error);
  }

  private end(): void {
    this.done = true;
    if (this.timer !== undefined) clearTimeout(this.timer);
    this.tracked?.end();
    this.detach();
    this.onEnd?.();
    if (this.table.detached.size !== 0) this.table.detached.delete(this);
    this.table.onEnd?.();
  }
}
