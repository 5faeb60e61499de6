import type { Config } from '../cache/config.js';
import type { Counts } from '../cache/stats.js';
import type { Claim, Position, Write } from '../drivers/driver.js';
import type { Args } from '../keys/keyer.js';
import type { Found } from '../load/backend.js';
import type { Definition } from '../load/definition.js';
import type { TrackedRun } from '../load/tracking.js';
import type { StoreTracking } from '../tracker/in-store.js';
import { after, either, type Maybe } from '../maybe.js';
import type { WriteConditions, StoreClient, StoredFound } from './client.js';
import { MemoryTier } from './memory-tier.js';
import { withRecord } from './record.js';
import { StoredKeys, type StoredCall } from './stored-keys.js';
import { Sweeper } from './sweeper.js';
import { TrackedReader } from './tracked-reader.js';

/** `written` also covers a write that the store refused as outdated. */
export type Saved = 'written' | 'unwanted' | 'failed';

/** Reads and writes one function's entries, and keeps its memory tier and statistics in step. */
export class StoredEntries implements Counts {
  hits = 0;
  misses = 0;
  evictions = 0;
  expirations = 0;
  onReset: Counts['onReset'];
  /** True once the function is known to return promises. Only then can a call wait for a lease. */
  returnsPromises: boolean;
  readonly config: Config;
  readonly keys: StoredKeys;
  readonly memory: MemoryTier | undefined;
  readonly sweeper: Sweeper | undefined;
  readonly tracking: StoreTracking | undefined;
  private readonly reader: TrackedReader | undefined;

  constructor(
    definition: Definition,
    readonly client: StoreClient,
  ) {
    const config = (this.config = definition.config);
    const { memory } = client.settings;
    this.returnsPromises = definition.isAsync || client.isRemote;
    client.onDropped = (evictions, expirations) => this.countDrops(evictions, expirations);
    const tracking = (this.tracking = definition.tracking as StoreTracking | undefined);
    tracking?.setVersion(client.settings.version);
    this.reader = tracking && new TrackedReader(definition, client, tracking);
    this.keys = new StoredKeys(definition);
    this.memory = memory && new MemoryTier(config, memory, client);
    this.sweeper =
      config.pruner && new Sweeper(config, client, (count) => this.countDrops(0, count));
  }

  /** Functions with the same name and the same `sharedIn` have the same entries. For `memokit/otel`. */
  get sharedIn(): object {
    return this.client.store;
  }

  /**
   * The call's entry, unless it expired `window` or longer ago. This counts as a use: the entry
   * moves up in the eviction order, and into the memory tier.
   */
  read(call: StoredCall, window: number): Maybe<Found | undefined> {
    if (call.key === undefined) return undefined;
    const use = this.hitRecorderFor(call);
    return after(this.peek(call.key, window, call.args), use);
  }

  /** As `read`, but leaves the eviction order and the memory tier alone. */
  peek(key: string, window: number, args?: Args): Maybe<StoredFound | undefined> {
    const finishRead = this.reader?.begin(key, window, args);
    const found = this.client.read(key, window);
    return finishRead ? after(found, finishRead) : found;
  }

  /** As `read`. On a server the same request may take the lease for a miss, which `next` gets too. */
  readOrClaim<T>(
    call: StoredCall,
    window: number,
    mayClaim: boolean,
    next: (found: Found | undefined, claim?: Claim) => Maybe<T>,
  ): Maybe<T> {
    const { client } = this;
    const { key } = call;
    if (key === undefined || !client.isRemote) return after(this.read(call, window), next);
    const use = this.hitRecorderFor(call);
    const finishRead = this.reader?.begin(key, window, call.args);
    const giveBack = (claim: Claim): void => {
      if (!claim.holder || claim.isUsed) return;
      claim.isUsed = true;
      client.release({ key, holder: claim.holder }, false);
    };
    // If `next` starts a run, that takes the lease at once (`Lease.accept`). Otherwise it is given back.
    const answer = (claim: Claim, found: StoredFound | undefined): Maybe<T> => {
      const isUsable = claim.outcome !== 'stored' && claim.outcome !== 'unasked';
      try {
        return next(use(found), isUsable ? claim : undefined);
      } finally {
        giveBack(claim);
      }
    };
    const open = (claim: Claim): Maybe<StoredFound | undefined> => {
      const opened = claim.row && client.open(key, claim.row, window);
      return finishRead ? after(opened, finishRead) : opened;
    };
    return either(
      () => client.fetch(key, mayClaim),
      (claim) =>
        either(
          () => open(claim),
          (found) => answer(claim, found),
          (error) => {
            giveBack(claim);
            throw error;
          },
        ),
      (error) => next(client.reportOutage(error)),
    );
  }

  /** Stores a run's result, or else drops the stale copy that it outdates. */
  save(
    call: StoredCall,
    value: unknown,
    promised: boolean,
    conditions: WriteConditions,
    tracked?: TrackedRun,
  ): Maybe<Saved> {
    const { client } = this;
    const key = call.key as string;
    const entry = this.sealed(client.prepare(value, call.args, promised, conditions), tracked);
    // This run was invalidated, but another process's result could be stored. So the lease is not waived.
    if (!entry && tracked?.trace.wasInvalidated()) return 'failed';
    if (!entry && !this.config.grace) return 'unwanted';
    const saved = client.optional<unknown>('writes', key, () =>
      entry
        ? after(client.discardIfForeign(key), () => this.write(key, entry))
        : client.table.discard(key),
    );
    return after(saved, (outcome) => (!entry ? 'unwanted' : outcome ? 'written' : 'failed'));
  }

  /** For `refresh`: keeps earlier runs in all processes from being stored. Throws if the store fails. */
  fence({ key }: StoredCall): Maybe<Position | undefined> {
    const { client } = this;
    if (key === undefined) return undefined;
    const fence = (): Maybe<Position> => client.required(key, () => client.table.fence(key));
    return client.inOrder(key, () =>
      after(fence(), (position) => after(this.tracking?.sync(), () => position)),
    );
  }

  /** Stores the result of a `refresh`. The old entry goes even if it is not to be kept. Throws if the store fails. */
  replace(
    call: StoredCall,
    value: unknown,
    promised: boolean,
    position: Position,
    tracked?: TrackedRun,
  ): Maybe<void> {
    const { client, memory } = this;
    const key = call.key as string;
    const conditions = { position, holder: undefined, overrides: true };
    const entry = this.sealed(client.prepare(value, call.args, promised, conditions), tracked);
    const now = client.now();
    const remove = (isOutdated: boolean): unknown => isOutdated || client.table.delete(key, now);
    const changed = this.change<unknown>(key, () =>
      entry ? this.write(key, entry) : after(client.table.isInvalidated(key, position), remove),
    );
    return after(changed, () => memory?.delete(key));
  }

  /** As `invalidating`, for a change that the user asked for. Throws if the store fails. */
  change<T>(key: string | undefined, operation: () => Maybe<T>): Maybe<T> {
    return this.invalidating(key, () => this.client.required(key, operation));
  }

  /** Makes a change that invalidates a key, or all, and tells the tracker. */
  invalidating<T>(key: string | undefined, change: () => Maybe<T>): Maybe<T> {
    return this.tracking ? this.tracking.mirror.change([key], change) : change();
  }

  /** With a tracker: adds the record of what the run has read, and shortens the ttl to that of what it read. */
  sealed(entry: Write | undefined, tracked: TrackedRun | undefined): Write | undefined {
    const { tracking, config, client } = this;
    if (!tracked || !tracking) return entry;
    const now = config.clock.now();
    const own = entry ? now + entry.ttl : -Infinity;
    const deadline = tracked.seal(own, false);
    if (!entry || deadline === undefined) return undefined;
    const lag = client.isServerTimed ? tracking.lag : 0;
    const ttl = deadline < own ? config.clock.toSource(deadline) - entry.now - lag : entry.ttl;
    return ttl + entry.grace > 0 ? withRecord({ ...entry, ttl }, tracking.record) : undefined;
  }

  write(key: string, entry: Write): Maybe<true> {
    return after(this.client.table.write(key, entry), () => {
      if (this.memory) this.memory.round++;
      this.sweeper?.expect(entry.ttl + entry.grace);
      return true as const;
    });
  }

  countDrops(evictions: number, expirations: number): void {
    this.evictions += evictions;
    this.expirations += expirations;
    this.config.probe?.count('size', evictions);
    this.config.probe?.count('expired', expirations);
  }

  /** To be called before a read. Gives a function that records a hit on what is found. */
  private hitRecorderFor({ key, tokens }: StoredCall): (found?: StoredFound) => Found | undefined {
    const { client, memory } = this;
    this.sweeper?.begin();
    const epoch = memory?.epoch ?? 0;
    const askedAt = memory && client.isServerTimed ? performance.now() : undefined;
    return (found) => {
      if (!found) return undefined;
      client.table.touch(found.storedUnder);
      if (this.returnsPromises && !found.promised) found = { ...found, promised: true };
      const lag = askedAt === undefined ? 0 : performance.now() - askedAt;
      if (tokens) memory?.put(tokens, key as string, found, epoch, lag);
      return found;
    };
  }
}
