import type { Claim, HeldLease, Position } from '../drivers/driver.js';
import { errorIn } from '../errors.js';
import type { Tokens } from '../keys/tokens.js';
import { Purpose, type Found, type PendingRun, type Reservation } from '../load/backend.js';
import type { TrackedRun } from '../load/tracking.js';
import { after, attempt, either, type Maybe } from '../maybe.js';
import { isThenable } from '../values.js';
import type { StoreClient } from './client.js';
import type { Saved, StoredEntries } from './entries.js';
import type { StoredCall } from './stored-keys.js';

/** A waiter asks for the lease after this long, then half as often each time, up to the maximum. */
const FIRST_PAUSE = 5;
const MAX_PAUSE = 200;

/** With a tracker: how many invalid entries a run removes before it goes on without the lease. */
const MAX_INVALID_ENTRIES = 2;

/** Runs that start inside one another each take many frames. Deeper ones start on a fresh stack. */
const MAX_NESTING = 32;
let nesting = 0;

/**
 * A run's reservation in a store. Its position lets the store refuse a result that an invalidation has
 * outdated. An asynchronous run also takes the key's lease, or waits for the process that has it.
 */
export class Lease implements Reservation {
  readonly id: string | undefined;
  private readonly client: StoreClient;
  private run: PendingRun | undefined;
  /** Set while the lease is held. */
  private held: HeldLease | undefined;
  /** True if the run had a result that is not to be stored. */
  private isWaived = false;
  /** True once the claim that came with the call has been looked at. */
  private hasAsked = false;
  private hasEnded = false;
  private hasStarted: boolean;
  /** The caller has moved on, so its arguments or an ambient context may have changed. */
  private startsLate: boolean;
  private pause = FIRST_PAUSE;
  private waited = 0;
  private invalidEntries = 0;
  private poll: NodeJS.Timeout | undefined;

  /** @param position Taken just before the function starts. Missing if `acquire` will take it, or the store failed. */
  constructor(
    private readonly entries: StoredEntries,
    private call: StoredCall,
    private readonly purpose: Purpose,
    readonly mustWait: boolean,
    private position?: Position,
  ) {
    this.id = call.key;
    this.client = entries.client;
    this.hasStarted = !mustWait;
    this.startsLate = this.client.isRemote;
  }

  mayStore(): boolean {
    return this.id !== undefined;
  }

  acquire(run: PendingRun): void {
    this.run = run;
    this.entries.returnsPromises = true;
    if (this.mustWait && this.purpose === Purpose.Refresh) this.fenceAndStart(run);
    else if (this.mustWait) this.waitForTurn(run);
    else if (this.purpose !== Purpose.Set) this.guard(run, () => this.claim());
  }

  hasKey(tokens: Tokens): boolean {
    return this.entries.keys.digest(tokens) === this.call.key;
  }

  isCurrent({ claim }: StoredCall): Maybe<boolean> {
    const { client, position } = this;
    const key = this.call.key as string;
    // A run that began while the server was down cannot know, and is joined only until it is back.
    if (position === undefined) return !client.isRemote || !this.hasStarted || client.isDown(key);
    // The function has had no invalidation at all between the two claims.
    if (claim?.position === position) return true;
    const asked = client.optional('reads', key, () => client.table.isInvalidated(key, position));
    return after(asked, (isInvalidated) => !isInvalidated);
  }

  staleCopy(window: number): Maybe<Found | undefined> {
    return this.entries.read(this.call, window);
  }

  commit(value: unknown, promised: boolean, tracked?: TrackedRun): Maybe<void> {
    const { position } = this;
    if (position === undefined) return undefined;
    if (this.purpose === Purpose.Refresh)
      return this.entries.replace(this.call, value, promised, position, tracked);
    const conditions = {
      position,
      holder: this.held?.holder,
      overrides: this.purpose === Purpose.Set,
    };
    const save = (): Maybe<Saved> =>
      this.entries.save(this.call, value, promised, conditions, tracked);
    return after(
      conditions.overrides ? this.entries.invalidating(this.id, save) : save(),
      (saved) => {
        this.isWaived = saved === 'unwanted';
        // A write ends the lease too.
        if (saved === 'written') this.stopRenewing();
      },
    );
  }

  /** Gives back the lease, now or as soon as it is granted. */
  end(): void {
    const held = this.stopRenewing();
    this.hasEnded = true;
    // A run that is merely detached still has callers, and so still waits for its turn.
    if (this.run?.done) clearTimeout(this.poll);
    if (held) this.client.release(held, this.isWaived);
  }

  /** For a `refresh` on a server. It waits for nobody, and asks for the lease only so that others wait for it. */
  private fenceAndStart(run: PendingRun): void {
    const start = (position: Position | undefined): void => {
      this.position = position;
      run.startTimeout();
      if (run.done) return;
      this.guard(run, () => this.claim());
      this.start(run);
    };
    // Plain calls that have joined still get a result, which is not stored.
    const goOnWithout = (error: unknown): void => {
      if (!run.done) run.rejectRefreshers(error);
      run.startTimeout();
      if (!run.done) this.start(run);
    };
    this.guard(run, () => either(() => this.entries.fence(this.call), start, goOnWithout));
  }

  /** Starts the function once it has the lease, unless another process's result comes first. */
  private waitForTurn(run: PendingRun): void {
    const { client, entries } = this;
    if (run.done) return;
    if (nesting >= MAX_NESTING) {
      this.startsLate = true;
      return queueMicrotask(() => this.waitForTurn(run));
    }
    const askedAt = performance.now();
    const decide = (claim: Claim | undefined): Maybe<void> => {
      this.position = claim?.position;
      // Only now, so that a slow store does not make the run time out.
      run.startTimeout();
      const mayBeStored = !client.isRemote || claim?.outcome === 'stored';
      return after(mayBeStored ? entries.read(this.call, 0) : undefined, (found) => {
        if (run.done) return;
        if (found) {
          if (this.purpose === Purpose.Miss) entries.hits++;
          return run.resolve(found);
        }
        if (client.isRemote) this.waited += performance.now() - askedAt;
        // A tracked entry that was found invalid is gone now, so the lease can be had.
        const wasInvalid =
          claim?.outcome === 'stored' &&
          !!entries.tracking &&
          this.invalidEntries++ < MAX_INVALID_ENTRIES;
        if (wasInvalid) return this.waitForTurn(run);
        return claim?.outcome === 'taken' ? this.askAgainLater(run) : this.start(run);
      });
    };
    this.guard(run, () => after(this.claim(), decide));
  }

  private askAgainLater(run: PendingRun): void {
    // The other process is revalidating too, and nobody here needs the result.
    if (this.purpose === Purpose.Revalidate && !run.hasCallers) return run.resolve();
    const delay = Math.min(this.pause, this.client.store.maxWait - this.waited);
    if (delay <= 0) return this.start(run);
    this.startsLate = true;
    this.waited += delay;
    this.pause = Math.min(2 * this.pause, MAX_PAUSE);
    this.poll = setTimeout(() => this.waitForTurn(run), delay);
  }

  private start(run: PendingRun): void {
    const { keys, config } = this.entries;
    if (this.startsLate && this.call.key !== undefined) this.call = keys.asFirstMade(this.call);
    let result: unknown;
    this.hasStarted = true;
    nesting++;
    try {
      result = run.invoke(this.call);
    } catch (error) {
      result = Promise.reject(error);
    } finally {
      nesting--;
    }
    if (isThenable(result) || !this.client.isRemote) return run.follow(result);
    const problem =
      'a server store needs a function that returns a promise. Declare it async, or use sqlite.';
    throw errorIn(config.name, 'INVALID_OPTION', problem);
  }

  /** Gives `undefined` if the store is down. */
  private claim(): Maybe<Claim | undefined> {
    const { client, hasAsked } = this;
    const { table, isRemote } = client;
    const { key, claim: given } = this.call;
    if (key === undefined) return undefined;
    this.hasAsked = true;
    if (given && given.outcome !== 'unasked' && !hasAsked) return this.accept(key, given);
    const now = isRemote ? client.now() : 0;
    const asked = client.optional('writes', key, () => table.claim(key, now));
    return after(asked, (claim) => {
      const accepted = claim && this.accept(key, claim);
      // What was invalidated during the wait must not count against the run.
      if (accepted?.holder && hasAsked) return after(this.entries.tracking?.sync(), () => accepted);
      if (accepted || !isRemote) return accepted;
      // A server that is full or read-only still gives a position, which lets calls share the run.
      const seen = client.optional('reads', key, () => table.look(key));
      return after(seen, (look): Claim | undefined => look && { ...look, outcome: 'free' });
    });
  }

  private accept(key: string, claim: Claim): Claim {
    if (!claim.holder) return claim;
    if (claim.isUsed) return { position: claim.position, outcome: 'taken' };
    claim.isUsed = true;
    this.client.renewerFor(key).add((this.held = { key, holder: claim.holder }));
    if (this.hasEnded) this.end();
    return claim;
  }

  private stopRenewing(): HeldLease | undefined {
    const { held } = this;
    this.held = undefined;
    if (held) this.client.renewerFor(held.key).delete(held);
    return held;
  }

  /** What a callback of the user's throws goes to the callers. */
  private guard(run: PendingRun, step: () => unknown): void {
    void attempt(step, (error) => void (run.done || run.reject(error)));
  }
}
