import type { Counts } from '../cache/stats.js';
import type { Call } from '../keys/keyer.js';
import { after } from '../maybe.js';
import { isThenable } from '../values.js';
import { Purpose, type Backend, type Found, type Reservation } from './backend.js';
import type { Definition } from './definition.js';
import { RetryPauses } from './retry-pauses.js';
import { Run, type RunTable } from './run.js';

/** What happens after a backend has found no live entry: the same in memory and in every store. */
export class Loader implements RunTable {
  readonly counts: Counts;
  readonly joinable = new Map<unknown, Run>();
  readonly detached = new Set<Run>();
  readonly pauses: RetryPauses | undefined;
  onEnd: (() => void) | undefined = undefined;
  /** The ids of keys whose revalidation is about to start, and so is not yet in `joinable`. */
  private readonly revalidating = new Set<unknown>();

  constructor(
    readonly definition: Definition,
    private readonly backend: Backend,
  ) {
    this.counts = backend.counts;
    this.pauses = definition.retryAfter ? new RetryPauses(definition.retryAfter) : undefined;
  }

  get isIdle(): boolean {
    return (
      this.joinable.size + this.detached.size + this.revalidating.size === 0 &&
      !this.pauses?.byId.size
    );
  }

  get pinCount(): number {
    return this.joinable.size;
  }

  /** For memory, when the slots that are its ids have moved. */
  renumber(to: Int32Array): void {
    const runs = [...this.joinable.values()];
    const pauses = [...(this.pauses?.byId ?? [])];
    this.pauses?.byId.clear();
    for (const [slot, pause] of pauses) this.pauses?.byId.set(to[slot as number], pause);
    this.joinable.clear();
    for (const run of runs)
      this.joinable.set((run.reservation.id = to[run.reservation.id as number]), run);
  }

  /**
   * Answers a miss: joins the run in flight for its key, or starts one. If the function is to be
   * called now, this returns the `Run` and leaves the call to `execute`, or to the backend.
   */
  load(call: Call): unknown {
    const run = this.runFor(call);
    if (!run) return this.start(call, Purpose.Miss);
    const { tracked } = run;
    let answer = run.reservation.isCurrent(call);
    if (tracked) answer = after(answer, (isCurrent) => isCurrent && tracked.isCurrent());
    return after(answer, (isCurrent) => {
      if (!isCurrent) run.detach();
      if (!run.isJoinable) return this.backend.answer(call);
      this.counts.hits++;
      const signal = call.place?.signal;
      const mayBeSlow = this.mayBeSlow(call);
      return tracked
        ? tracked.join(call, () => run.join(signal, mayBeSlow))
        : run.join(signal, mayBeSlow);
    });
  }

  /** Starts a run whatever is cached. The backend's `reserve` keeps earlier runs from being stored. */
  refresh(call: Call): unknown {
    const signal = call.place?.signal;
    if (signal?.aborted) return this.definition.aborted(signal);
    const earlier = this.joinable.get(this.backend.idOf(call));
    if (earlier) earlier.isSuperseded = true;
    return this.start(call, Purpose.Refresh);
  }

  /**
   * Whether an expired entry answers a call at once: within `staleWhileRevalidate`, or while
   * `retryAfter` pauses its key. If so, call `revalidate` after counting the hit.
   */
  servesStale(id: unknown, age: Omit<Found, 'value'>): boolean {
    const { staleWhileRevalidate, config } = this.definition;
    return (
      age.expiredFor < staleWhileRevalidate ||
      (age.expiredFor < config.grace && !!this.pauses?.covers(id, age))
    );
  }

  /** Starts a background run for an entry that has answered while stale, unless one is under way. */
  revalidate(call: Call, age: Omit<Found, 'value'>): void {
    const { promised, expiredFor } = age;
    if (this.pauses?.covers(this.backend.idOf(call), age)) return;
    const { definition, backend, revalidating } = this;
    const windowEnd = definition.config.clock.now() - expiredFor + definition.staleWhileRevalidate;
    if (this.runFor(call)) return;
    const id = backend.idOf(call);
    if (revalidating.has(id)) return;
    revalidating.add(id);
    const waiting = promised ? undefined : backend.reserve(call, Purpose.Revalidate);
    const begin = (): void => {
      try {
        if (!waiting || this.isStillStale(call, waiting))
          this.execute(this.start(call, Purpose.Revalidate, windowEnd));
      } catch (error) {
        definition.reportFailure(error);
      }
      waiting?.end();
      revalidating.delete(id);
      this.onEnd?.();
    };
    // A synchronous function runs once its caller is done.
    if (waiting) void Promise.resolve().then(begin);
    else begin();
  }

  /** Calls the function, if `load` has left that to do. Returns what the caller gets. */
  execute(loaded: unknown): unknown {
    if (!(loaded instanceof Run)) return loaded;
    try {
      let result: unknown;
      try {
        result = loaded.invoke(loaded.call);
      } catch (error) {
        return this.threw(loaded, error);
      }
      return this.returned(loaded, result);
    } finally {
      if (!loaded.isAsync) loaded.reservation.end();
    }
  }

  /** Stores what the function has returned, now or when it settles. Returns what the caller gets. */
  returned(run: Run, result: unknown): unknown {
    const { definition } = this;
    if ((definition.expectsPromise = isThenable(result)))
      return this.adopt(run, result, run.call.place?.signal);
    try {
      const copy = definition.results.firstCopy(result);
      run.tracked?.succeed(result);
      if (!this.backend.closed) void run.reservation.commit(result, false, run.tracked);
      return copy;
    } finally {
      run.tracked?.end();
    }
  }

  /** Answers with the stale copy, or else throws. Only a backend that answers at once gets here. */
  threw(run: Run, error: unknown): unknown {
    const { definition } = this;
    let stale: Found | undefined;
    try {
      stale = run.staleAfterFailure(run.purpose === Purpose.Miss) as Found | undefined;
      run.tracked?.answerWith(stale?.trace, true);
    } finally {
      run.tracked?.end();
    }
    if (!stale) throw error;
    definition.reportFailure(error);
    return definition.results.answer(stale);
  }

  newRun(call: Call, purpose: Purpose, reservation: Reservation): Run {
    const run = new Run(this, call, purpose, reservation);
    run.tracked = this.definition.tracking?.start(this.backend, call, purpose);
    return run;
  }

  /** Makes a run of a promise that is already under way, and returns what its caller gets. */
  adopt(run: Run, promise: unknown, signal?: AbortSignal): unknown {
    run.follow(promise);
    const answer = this.enter(run, signal);
    run.startTimeout();
    if (this.backend.closed) run.cancel(this.definition.closedError());
    return answer;
  }

  /** Keeps the run on one key from being joined or stored. True if there was one. */
  detach(id: unknown): boolean {
    const run = this.joinable.get(id);
    this.pauses?.byId.delete(id);
    run?.detach();
    return !!run;
  }

  detachAll(): void {
    this.pauses?.byId.clear();
    for (const run of this.joinable.values()) run.detach();
  }

  cancelAll(): void {
    for (const run of [...this.joinable.values(), ...this.detached])
      run.cancel(this.definition.closedError());
  }

  private mayBeSlow(call: Call): boolean {
    return this.definition.staleIfSlow !== Infinity && this.backend.mayHaveStaleCopy(call);
  }

  private runFor(call: Call): Run | undefined {
    const run = this.joinable.size ? this.joinable.get(this.backend.idOf(call)) : undefined;
    run?.detachIfChanged();
    run?.detachIfOverdue();
    // Those checks run the user's code, which may have changed anything.
    return run && this.joinable.get(this.backend.idOf(call));
  }

  private start(call: Call, purpose: Purpose, overdueAt = Infinity): unknown {
    const { definition, backend } = this;
    if (backend.closed) return definition.fail(definition.closedError());
    const reservation = backend.reserve(call, purpose);
    let run: Run;
    try {
      run = this.newRun(call, purpose, reservation);
    } catch (overflow) {
      reservation.end();
      throw overflow;
    }
    run.overdueAt = overdueAt;
    return reservation.mustWait ? this.enter(run, call.place?.signal) : run;
  }

  private enter(run: Run, signal: AbortSignal | undefined): unknown {
    run.register();
    const answer =
      run.isForCaller &&
      run.join(signal, this.mayBeSlow(run.call), run.purpose === Purpose.Refresh);
    run.reservation.acquire(run);
    return answer;
  }

  private isStillStale(call: Call, reservation: Reservation): boolean {
    const tokens = this.definition.keyer.reread(call, true);
    if (this.backend.closed || !tokens || !reservation.hasKey(tokens)) return false;
    return !reservation.staleCopy(0) && reservation.isCurrent(call) === true;
  }
}
