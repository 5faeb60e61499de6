import {
  Fatal,
  ignore,
  type Claim,
  type Driver,
  type HeldLease,
  type Encoded,
  type Row,
  type Table,
  type Write,
} from '../drivers/driver.js';
import { KeyedQueue } from '../drivers/keyed-queue.js';
import { errorIn, MemokitError } from '../errors.js';
import type { Args } from '../keys/keyer.js';
import type { Found } from '../load/backend.js';
import type { Definition } from '../load/definition.js';
import { after, attempt, either, type Maybe } from '../maybe.js';
import { breakersFor, type Breakers } from './breaker.js';
import { decode, encode, UnlistedType } from './codec.js';
import type { FunctionSettings } from './options.js';
import { splitRecord } from './record.js';
import { Renewer } from './renewer.js';
import { Unstorable } from './storable.js';

export type StoreSettings = Record<'deadline' | 'maxWait' | 'lease' | 'maxValueBytes', number>;

/** What all the functions in one store have in common. */
export interface SharedStore extends StoreSettings {
  readonly driver: Driver;
  readonly breakers: Breakers;
  /** The `set`, `delete` and `clear` operations under way. */
  readonly changes: Set<Promise<unknown>>;
  /** Those of tags. */
  readonly invalidations: Set<Promise<unknown>>;
  isClosed: boolean;
}

/** What lets the store refuse a write that has become outdated. */
export type WriteConditions = Pick<Write, 'position' | 'holder' | 'overrides'>;

export interface StoredFound extends Found {
  /** The key, or its side key. */
  readonly storedUnder: string;
  readonly checksum: number;
  /** With a tracker: what it was computed from. */
  readonly record: string | undefined;
}

const MAX_FOREIGN_KEYS = 1000;

/** One function's access to its table. It encodes and decodes values, and reports the store's failures. */
export class StoreClient {
  readonly table: Table;
  readonly isRemote: boolean;
  /** Keeps this process's operations on each key in order. Only a server needs it. */
  readonly queue: KeyedQueue | undefined;
  /** True if expiry is judged by a server's time. */
  readonly isServerTimed: boolean;
  /** Hears of the entries that the store has removed by itself. */
  onDropped: ((evictions: number, expirations: number) => void) | undefined;
  private readonly longestLife: number;
  private readonly renewers: Renewer[] = [];
  /** On a cluster each shard has its own breakers, so that its outage leaves the others in use. */
  private readonly shardBreakers: Breakers[] = [];
  /** The failures already passed to `onError`, so that an outage is reported once. */
  private readonly reported = new WeakSet<object>();

  /** Keys whose value holds a type that is not listed here. Other processes may still read it. */
  private readonly foreignKeys = new Set<string>();

  constructor(
    private readonly definition: Definition,
    readonly settings: FunctionSettings,
    readonly store: SharedStore,
  ) {
    const { name, maxSize, maxWeight, ttl, jitter, grace, report } = definition.config;
    const longestLife = (this.longestLife = typeof ttl === 'number' ? ttl + jitter : Infinity);
    const { isRemote } = store.driver;
    this.isRemote = isRemote;
    const hasOwnClock = !!definition.options.clock;
    this.queue = isRemote ? new KeyedQueue(store.changes) : undefined;
    this.isServerTimed = isRemote && !hasOwnClock;
    this.table = store.driver.table({
      name,
      version: settings.version,
      maxSize,
      maxWeight,
      longestLife,
      hasOwnClock,
      hasMemory: !!settings.memory,
      hasTtl: ttl !== Infinity,
      keepsStale: grace > 0,
      leaseTime: store.lease,
      codeDigest: settings.codeDigest,
      onDropped: (evictions, expirations) => this.onDropped?.(evictions, expirations),
      warn: (problem) =>
        report(new MemokitError('STORE', `memokit: ${problem}`), 'the store needs attention'),
    });
  }

  /**
   * The clock's raw reading. Unlike in memory, a step backwards is not corrected, because other
   * processes could not know of the correction.
   */
  now(): number {
    return this.definition.config.clock.reading();
  }

  /** Runs an optional store operation. On failure, reports the error and returns `undefined`. */
  optional<T>(
    kind: keyof Breakers,
    key: string | undefined,
    operation: () => Maybe<T>,
  ): Maybe<T | undefined> {
    return attempt<T | undefined>(
      () => this.breakersOf(key)[kind].optional(operation),
      this.reportOutage,
    );
  }

  /** Runs a change that the user asked for. On failure, throws. */
  required<T>(key: string | undefined, change: () => Maybe<T>): Maybe<T> {
    return this.breakersOf(key).writes.required(change);
  }

  /** Runs a change after the earlier ones of its key, or of all keys. */
  inOrder<T>(key: string | undefined, change: () => Maybe<T>): Maybe<T> {
    return this.queue ? this.queue.run(key, async () => change()) : change();
  }

  /**
   * The value for `key`, unless it expired `window` or longer ago.
   * @param skipsQueue For a second read within one operation, which would otherwise wait for itself.
   */
  read(key: string, window: number, skipsQueue = false): Maybe<StoredFound | undefined> {
    const read = (): Maybe<Row | undefined> => this.table.read(key);
    const readInOrder = (): Maybe<Row | undefined> => this.queue?.before(key)?.then(read) ?? read();
    return either(
      () => this.breakersOf(key).reads.optional(skipsQueue ? read : readInOrder),
      (row) => row && this.open(key, row, window),
      this.reportOutage,
    );
  }

  /** On a server: the key's entry, and for a miss its lease. It fails if the server is down. */
  fetch(key: string, mayClaim: boolean): Maybe<Claim> {
    const { reads, writes } = this.breakersOf(key);
    const now = this.isServerTimed ? 0 : this.now();
    const fetch = (): Maybe<Claim> =>
      (this.table as Required<Table>).fetch(key, now, mayClaim && !writes.isOpen);
    return reads.optional(() => after(this.queue?.before(key), fetch));
  }

  /** Renews the leases on this key's shard. */
  renewerFor(key: string): Renewer {
    return (this.renewers[this.table.shardOf?.(key) ?? 0] ??= new Renewer(
      this.store.lease,
      (leases) =>
        // An outage of other requests must not cost the runs in flight their leases.
        this.isRemote
          ? attempt(() => this.table.renew(leases), ignore)
          : this.optional('writes', key, () => this.table.renew(leases)),
    ));
  }

  /** On a server nobody waits for this, so it is tried even after a failed write. */
  release(lease: HeldLease, isWaived: boolean): void {
    const release = (): Maybe<void> => this.table.release(lease, isWaived);
    void (this.isRemote ? attempt(release, ignore) : this.optional('writes', lease.key, release));
  }

  /** Removes a live entry that this process cannot decode, so that a new value can be written. */
  discardIfForeign(key: string): Maybe<void> {
    return this.foreignKeys.delete(key) ? this.table.discard(key) : undefined;
  }

  /** Whether the last read from this key's shard failed. */
  isDown(key: string): boolean {
    return this.breakersOf(key).reads.isOpen;
  }

  /** Runs the user's callbacks on a result and encodes it; `undefined` if it is not to be stored. */
  prepare(
    value: unknown,
    args: Args,
    promised: boolean,
    conditions: WriteConditions,
  ): Write | undefined {
    const { config } = this.definition;
    if (!this.definition.wants(value, args)) return undefined;
    const weight = config.weightOf(value, args);
    const ttl = config.deadlineFor(config.ttlOf(value, args), 0);
    const { grace } = config;
    if (weight > config.maxWeight || config.maxSize === 0 || ttl + grace === 0) return undefined;
    const encoded = this.encode(value);
    if (!encoded) return undefined;
    // Spreading these objects took a tenth of the time of a miss.
    const { codec, text, checksum } = encoded;
    const { position, holder, overrides } = conditions;
    const now = this.now();
    return {
      codec,
      text,
      checksum,
      promised,
      weight,
      now,
      ttl,
      grace,
      position,
      holder,
      overrides,
    };
  }

  readonly reportOutage = (error: unknown): undefined => {
    if (error instanceof Fatal) throw error;
    if (this.reported.has(error as object)) return;
    this.reported.add(error as object);
    this.definition.config.report(error, 'calls go on without the store');
  };

  private breakersOf(key: string | undefined): Breakers {
    const { breakers, driver, deadline } = this.store;
    const shard = key === undefined ? undefined : this.table.shardOf?.(key);
    return shard === undefined
      ? breakers
      : (this.shardBreakers[shard] ??= breakersFor(driver, deadline));
  }

  /** Decodes a row, unless it expired `window` or longer ago. */
  open(key: string, row: Row, window: number): Maybe<StoredFound | undefined> {
    let expiredFor = -Infinity;
    const expiresAt = Math.min(row.expiresAt, row.storedAt + this.longestLife);
    if (expiresAt !== Infinity) {
      const now = this.isServerTimed ? (row.now as number) : this.now();
      // A row from the future shows that the clock has stepped back by an unknown amount, so the
      // row is treated as just expired.
      expiredFor = now < row.storedAt && row.expiresAt !== Infinity ? 0 : now - expiresAt;
    }
    if (expiredFor >= window) return undefined;
    try {
      const { codec } = this.settings;
      const split = this.definition.tracking && splitRecord(row);
      const data = decode(split?.[1] ?? row, this.definition.keyer.types);
      const value = codec ? codec.decode(data) : data;
      const { promised, storedUnder, checksum } = row;
      return { value, promised, expiredFor, expiresAt, storedUnder, checksum, record: split?.[0] };
    } catch (cause) {
      if (cause instanceof UnlistedType) {
        if (this.foreignKeys.size === MAX_FOREIGN_KEYS) this.foreignKeys.clear();
        this.foreignKeys.add(key);
        return undefined;
      }
      this.report('STORE', 'a stored value could not be read, and is dropped', '', cause);
      return after(
        this.optional('writes', key, () => this.table.discard(key)),
        () => undefined,
      );
    }
  }

  private encode(value: unknown): Encoded | undefined {
    const { codec } = this.settings;
    const { maxValueBytes } = this.store;
    let remedy = codec
      ? ' codec.encode must return plain data.'
      : ' Return plain data, or give a codec that turns it into such.';
    try {
      const encoded = encode(codec ? codec.encode(value) : value, this.definition.keyer.types);
      const bytes = Buffer.byteLength(encoded.text);
      if (bytes <= maxValueBytes) return encoded;
      remedy = " Return less, or raise the store's maxValueBytes.";
      throw new Error(`it takes ${bytes} bytes, and the most is ${maxValueBytes}`);
    } catch (cause) {
      if (cause instanceof Unstorable && !codec) remedy = ` ${cause.wayOut}`;
      this.report('UNCACHEABLE', 'a result was not stored', remedy, cause);
      return undefined;
    }
  }

  private report(
    code: 'STORE' | 'UNCACHEABLE',
    what: string,
    remedy: string,
    cause: unknown,
  ): void {
    const { name, report } = this.definition.config;
    const reason = String((cause as Error | undefined)?.message).replace(/\p{Cc}+/gu, ' ');
    report(errorIn(name, code, `${what}: ${reason}.${remedy}`, { cause }), what);
  }
}
