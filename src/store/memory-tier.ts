import { Config } from '../cache/config.js';
import { Engine } from '../cache/engine.js';
import type { Position } from '../drivers/driver.js';
import type { Tokens } from '../keys/tokens.js';
import type { Found } from '../load/backend.js';
import { readabilityCheck } from '../load/streams.js';
import { after } from '../maybe.js';
import { POLL_INTERVAL, TRUST_TIME } from '../polling.js';
import { isObject } from '../values.js';
import type { StoreClient, StoredFound } from './client.js';
import type { MemoryOptions } from './options.js';

interface MemoryEntry extends Found {
  readonly storedUnder: string;
  readonly key: string;
  promise: Promise<unknown> | undefined;
  /** The round in which a hit on this entry was last reported to the store. */
  touchedIn: number;
}

/** The in-process tier in front of a store. It is keyed by tokens, so a hit needs no digest. */
export class MemoryTier {
  /** Advances with each invalidation. A value read before one must not be kept after it. */
  epoch = 0;
  /**
   * An entry's hits are reported to the store once in each round. A write or a poll starts a new
   * round.
   */
  round = 0;
  private readonly engine: Engine;
  private readonly tokensByKey = new Map<string, Tokens>();
  private position: Position | undefined;
  private polledAt = -Infinity;
  private trustedUntil = -Infinity;

  constructor(
    config: Config,
    options: MemoryOptions,
    private readonly client: StoreClient,
  ) {
    const forget = (entry: unknown): boolean => this.tokensByKey.delete((entry as MemoryEntry).key);
    const clock = config.clock.source;
    this.engine = new Engine(new Config(config.name, { ...options, clock }, 0, forget));
  }

  get(tokens: Tokens): MemoryEntry | undefined {
    const { engine } = this;
    if (this.client.store.driver.isProvisional) return undefined;
    const time = performance.now();
    if (time - this.polledAt >= POLL_INTERVAL) this.poll(time);
    if (time >= this.trustedUntil) return undefined;
    const now = engine.now();
    const slot = engine.find(tokens);
    if (!engine.isLive(slot, now)) return undefined;
    const { trace } = engine.valueAt(slot) as MemoryEntry;
    // The check may poll the store, and report to the user's code.
    if (
      trace &&
      !(trace.isValid() && (engine.valueAt(slot) as MemoryEntry | undefined)?.trace === trace)
    )
      return undefined;
    const entry = engine.hit(slot) as MemoryEntry;
    if (entry.touchedIn !== this.round) this.client.table.touch(entry.storedUnder);
    entry.touchedIn = this.round;
    return entry;
  }

  /**
   * Keeps a live value from the store, unless there has been an invalidation since `epoch`.
   * @param lag An upper bound on how long ago the value's remaining lifetime was measured.
   */
  put(tokens: Tokens, key: string, found: StoredFound, epoch: number, lag: number): void {
    const { engine } = this;
    const ttl = Math.min(engine.config.ttl as number, -found.expiredFor - lag);
    const now = ttl === Infinity ? 0 : engine.config.clock.now();
    if (ttl <= 0 || epoch !== this.epoch || this.position === undefined) return;
    if (this.client.store.driver.isProvisional) return;
    // A codec may make a stream, which only one caller could read.
    if (isObject(found.value) && readabilityCheck(found.value)) return;
    // Two classes whose `[cacheKey]()` agree have one digest, and an invalidation must reach both.
    this.remove(key);
    const entry: MemoryEntry = {
      value: found.value,
      promised: found.promised,
      expiredFor: found.expiredFor,
      expiresAt: found.expiresAt,
      storedUnder: found.storedUnder,
      trace: found.trace,
      key,
      promise: undefined,
      touchedIn: -1,
    };
    engine.admit(tokens, entry, 0, 0, now + ttl, now);
    const slot = engine.find(tokens);
    if (slot) this.tokensByKey.set(key, engine.keyAt(slot));
  }

  delete(key: string): void {
    this.epoch++;
    this.remove(key);
  }

  clear(): void {
    this.epoch++;
    this.engine.clear();
  }

  private remove(key: string): void {
    const tokens = this.tokensByKey.get(key);
    if (tokens) this.engine.remove(this.engine.find(tokens), 'deleted', -Infinity);
  }

  private poll(time: number): void {
    const { client, position } = this;
    this.polledAt = time;
    this.round++;
    const polled = client.optional('reads', undefined, () => client.table.changes(position));
    void after(polled, (changes) => {
      if (changes?.keys) for (const key of changes.keys) this.delete(key);
      else this.clear();
      this.position = changes?.position;
      if (changes) this.trustedUntil = Math.max(this.trustedUntil, time + TRUST_TIME);
    });
  }
}
