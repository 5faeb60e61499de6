import { randomUUID } from 'node:crypto';
import { errorIn } from '../errors.js';
import { closedError } from '../memoize/definition.js';
import { changedError, RUN_FAILED, timeoutError } from '../memoize/flights.js';
import { Run } from '../memoize/run.js';
import type { Lease, Ticket } from './driver.js';
import { after, attempt, type Maybe } from './maybe.js';
import type { Request } from './request.js';
import type { Tier } from './tier.js';

export type Purpose = 'miss' | 'refresh' | 'set';

/** A waiter asks for the lease after this long, then half as often each time, up to the longest. */
const FIRST_PAUSE = 5;
const LONGEST_PAUSE = 200;

/** Runs that start inside one another each take many frames. Deeper ones start on a fresh stack. */
const MOST_NESTING = 32;
let nesting = 0;

/**
 * One process's work on one key of an async function: it gets the lease or waits for its holder,
 * runs the function, and stores the result. All its callers wait in its `run`.
 */
export class Flight {
  readonly run: Run;
  /** From just before whatever will give its result. Missing if that is to come, or the store failed. */
  ticket: Ticket | undefined;
  /** False once it is beaten in this process. */
  storable = true;
  private lease: Lease | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly tier: Tier,
    readonly request: Request,
    private readonly purpose: Purpose,
    private controller?: AbortController,
  ) {
    const { definition } = tier;
    this.run = new Run(
      definition,
      purpose === 'miss' ? (reason) => this.cancel(reason) : undefined,
    );
    tier.flights.add(this);
    if (request.key !== undefined) tier.joinable.set(request.key, this);
    if (definition.timeout === Infinity) return;
    this.run.limit(definition.timeout, () => {
      const error = timeoutError(definition);
      this.fail(error);
      this.controller?.abort(error);
    });
  }

  /** Runs the function once it has the lease, unless another process's result comes first. */
  start(pause = FIRST_PAUSE, waited = 0): void {
    const { tier, request } = this;
    const { key } = request;
    if (this.run.done) return;
    if (nesting >= MOST_NESTING) return queueMicrotask(() => this.start(pause, waited + 1));
    if (key === undefined) return this.execute(false);
    const decide = (isTaken: boolean): Maybe<void> =>
      after(tier.load(request, 0), (found) => {
        if (this.run.done) return;
        if (found) {
          if (this.purpose === 'miss') tier.hits++;
          return this.finish(() => this.run.succeed(found.value));
        }
        const left = tier.shelf.backing.maxWait - waited;
        if (isTaken && this.purpose === 'refresh' && !this.run.isHeard)
          return this.finish(() => {});
        if (!isTaken || left <= 0) return this.execute(waited > 0 || tier.isRemote);
        const delay = Math.min(pause, left);
        this.timer = setTimeout(
          () => this.start(Math.min(2 * pause, LONGEST_PAUSE), waited + delay),
          delay,
        );
      });
    this.guard(() => after(this.claim(key), decide));
  }

  /** Follows the promise of a run that began, at `ticket`, before it was known to return one. */
  adopt(promise: PromiseLike<unknown>, ticket: Ticket | undefined): void {
    const { key } = this.request;
    this.ticket = ticket;
    this.follow(promise);
    if (this.tier.closed) this.cancel(closedError(this.tier.definition));
    else if (key !== undefined && this.purpose !== 'set') this.guard(() => this.claim(key, true));
  }

  /** Keeps it from being joined or stored. Its callers still get its result. */
  detach(): void {
    const { key } = this.request;
    this.storable = false;
    if (key !== undefined && this.tier.joinable.get(key) === this) this.tier.joinable.delete(key);
  }

  /** Detaches it if its arguments have changed, since the function may have read them so. */
  verify(): void {
    const { tier, request } = this;
    const { keyer, config } = tier.definition;
    if (!this.storable || this.purpose === 'set' || request.key === undefined) return;
    if (!keyer.isChangeable(request.self, request.call) || tier.requests.keepsKey(request, false))
      return;
    this.detach();
    void this.release();
    config.report(changedError(config.name), 'not stored');
  }

  /** Ends it now: its callers get `reason`, its signal aborts, and its result is ignored. */
  cancel(reason: unknown): void {
    if (this.run.done) return;
    this.finish(() => this.run.fail(reason));
    this.controller?.abort(reason);
  }

  /** Asks for the lease. True if another holder has it. */
  private claim(key: string, hasBegun = false): Maybe<boolean> {
    const { shelf, settings } = this.tier;
    const { table, backing } = shelf;
    const lease = { holder: randomUUID(), source: settings.source, duration: backing.lease };
    const claimed = shelf.try(backing.writes, () => table.claim(key, lease));
    return after(claimed, (claim) => {
      if (!hasBegun) this.ticket = claim?.ticket;
      if (!claim?.granted) return !!claim;
      this.lease = lease;
      if (this.run.done) void this.release();
      else {
        const renew = (): void => void shelf.try(backing.writes, () => table.renew(key, lease));
        this.timer = setInterval(renew, lease.duration / 4).unref();
      }
      return false;
    });
  }

  private release(): Maybe<unknown> {
    const { lease } = this;
    const { shelf } = this.tier;
    this.lease = undefined;
    if (!lease) return undefined;
    clearInterval(this.timer);
    return shelf.try(shelf.backing.writes, () =>
      shelf.table.release(this.request.key as string, lease.holder),
    );
  }

  /** @param isLate The caller has moved on, and an ambient context may have too. */
  private execute(isLate: boolean): void {
    const { tier, request } = this;
    if (isLate && request.key !== undefined && !tier.requests.keepsKey(request, true)) {
      const problem =
        'the arguments or context changed while the call waited for its turn, so the function would answer another call. Keep them as they are until it settles, or keep the context in an AsyncLocalStorage.';
      throw errorIn(tier.definition.config.name, 'ARGUMENTS_CHANGED', problem);
    }
    this.controller = request.call.place && new AbortController();
    if (this.purpose === 'miss') tier.misses++;
    nesting++;
    try {
      this.follow(new Promise((resolve) => resolve(tier.invoke(request, this.controller))));
    } finally {
      nesting--;
    }
  }

  private follow(promise: PromiseLike<unknown>): void {
    Promise.resolve(promise).then(
      (value) => this.guard(() => this.succeed(value)),
      (error: unknown) => this.fail(error),
    );
  }

  private succeed(value: unknown): Maybe<void> {
    const { tier, request, run } = this;
    if (run.done) return;
    this.verify();
    const copy = tier.definition.firstCopy(value);
    const fence = {
      ticket: this.ticket,
      holder: this.lease?.holder,
      overrides: this.purpose === 'set',
    };
    // Callers wait for the write, so that a script which then exits has stored its last result.
    const saved =
      this.storable && fence.ticket !== undefined && tier.save(request, value, true, fence);
    return after(saved, (endedLease) => {
      if (endedLease) this.lease = undefined;
      if (!run.done) this.finish(() => run.succeed(value, copy));
    });
  }

  private fail(error: unknown, mayBeStale = true): void {
    const { tier, request, run } = this;
    if (run.done) return;
    const { report } = tier.definition.config;
    this.detach();
    run.end();
    const stale = attempt(
      () => (mayBeStale && run.isHeard ? tier.staleFor(request) : undefined),
      () => undefined,
    );
    void after(stale, (found) =>
      this.finish(() => {
        if (found) run.succeed(found.value);
        else run.fail(error);
        if (found || !run.isHeard) report(error, RUN_FAILED);
      }),
    );
  }

  /** What a callback of the user's throws goes to the callers. */
  private guard(step: () => unknown): void {
    void attempt(step, (error) => this.fail(error, false));
  }

  private finish(tell: () => void): void {
    this.detach();
    this.run.end();
    clearTimeout(this.timer);
    this.tier.flights.delete(this);
    void this.release();
    tell();
  }
}
