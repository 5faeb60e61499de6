import { sideKeysFor, type Claim, type HeldLease, type TableSpec } from '../driver.js';
import {
  finite,
  MAX_BATCH,
  type Fetched,
  type FetchRequest,
  type Fields,
  type KeyedWrite,
  type Shard,
  type Step,
} from '../server/shard.js';
import type { Routine } from './adapter.js';
import { BaseShard, rowIn, type Access } from './base-shard.js';
import type { RoutineName } from './routines.js';

/**
 * What is seldom there to remove is looked for once in a pause, and so are expired entries while
 * misses come alone. The pause is the shortest life of an entry, within these limits.
 */
const MIN_SWEEP_PAUSE = 20;
const MAX_SWEEP_PAUSE = 1000;

/** One function's rows. */
export class SqlShard extends BaseShard implements Shard {
  readonly maxBatch = MAX_BATCH;
  readonly hasPlainReads = true;
  private readonly sideOf: (key: string) => string;
  /** True if the last request for leases got one. */
  private expectsGrant = false;
  private sweptAt = -Infinity;
  private sweepPause = MAX_SWEEP_PAUSE;

  constructor(
    access: Access,
    private readonly routines: Record<RoutineName, Routine>,
    spec: TableSpec,
  ) {
    super(access, spec);
    this.sideOf = sideKeysFor(spec.version);
  }

  async fetch(
    { keys, holder, now, maxBytes }: FetchRequest,
    onLate?: () => void,
  ): Promise<Fetched[]> {
    const values = {
      items: this.itemsFor(keys),
      count: keys.length,
      key: keys[0],
      side: this.sideOf(keys[0]),
      holder,
      now,
      maxBytes: Math.min(maxBytes, 2 ** 40),
      expectsGrant: Number(!!holder && this.expectsGrant),
    };
    const isLone = keys.length === 1 && values.expectsGrant === 1;
    const rows = await this.run(isLone ? 'claimOne' : 'fetch', values, onLate);
    const first = String(rows[0][0]);
    const all = new Array<Fetched>(keys.length);
    if (!first.includes(' '))
      for (let i = 0; i < all.length; i++)
        all[i] = { position: +first, outcome: 'granted', holder };
    else for (const [head, value] of rows) this.take(all, String(head), value, keys, holder);
    if (holder) this.expectsGrant = all.some((one) => one.holder);
    return all;
  }

  async call(step: Step, fields: Fields): Promise<string[]> {
    const lone = step === 'commit' && this.valuesToCommitOne(fields);
    const loneAnswer = lone && String((await this.run('commitOne', lone))[0][0]);
    if (loneAnswer) return loneAnswer.split(' ');
    const values = step === 'commit' ? this.valuesToCommit(fields) : this.valuesFor(step, fields);
    const answer = String((await this.run(step, values))[0][0]);
    const [words, list] = answer.split('[');
    // A list names items by their index and a letter. Only `r` ones belong in an answer.
    return [...words.split(' ').filter(Boolean), ...(list?.match(/\d+(?=r)/g) ?? [])];
  }

  private take(
    all: Fetched[],
    head: string,
    value: unknown,
    keys: string[],
    holder: string | undefined,
  ): void {
    const [n, position, micros, lease, isLive, bytes, isBeside, ...words] = head.split(' ');
    const key = keys[Number(n) - 1];
    const hasValue = !!bytes && value !== null;
    const row = hasValue
      ? rowIn(isBeside === '1' ? this.sideOf(key) : key, words, micros, value)
      : undefined;
    const isStored = isLive === '1' && lease !== 'granted';
    const outcome = isStored ? 'stored' : holder ? (lease as Claim['outcome']) : 'unasked';
    all[Number(n) - 1] = {
      position: Number(position),
      outcome,
      holder: outcome === 'granted' ? holder : undefined,
      row,
      omitted: bytes && !hasValue ? Number(bytes) : 0,
      isPlain: isStored && isBeside === '0' && !!row && this.isPlainlyLive(row),
    };
  }

  private itemsFor(keys: string[], positions?: number[]): string {
    const items = keys.map((digest, i) => ({
      n: i + 1,
      digest,
      side: this.sideOf(digest),
      ticket: positions?.[i],
    }));
    return JSON.stringify(items);
  }

  private valuesFor(step: Step, fields: Fields): Record<string, unknown> {
    const { keys = fields.touches ?? [], positions, position, now } = fields;
    const sides = keys.map(this.sideOf);
    const discarded = fields.checksums?.flatMap((checksum, i) =>
      [keys[i], sides[i]].map((digest) => ({ digest, checksum })),
    );
    return {
      ticket: position,
      now,
      keys: keys.join(''),
      sides: sides.join(''),
      items: step === 'discard' ? JSON.stringify(discarded) : this.itemsFor(keys, positions),
      touchCount: keys.length,
      mayExpire: Number(!this.spec.hasOwnClock),
    };
  }

  private isTimeToSweep(): boolean {
    return performance.now() - this.sweptAt >= this.sweepPause;
  }

  /** Gives nothing unless the short cut is likely to do. */
  private valuesToCommitOne(fields: Fields): Record<string, unknown> | undefined {
    const { writes = [], touches = [], renewals, releases, waivers } = fields;
    const { hasOwnClock, keepsStale, maxWeight } = this.spec;
    if (writes.length !== 1 || renewals || releases || waivers) return undefined;
    const [{ key, holder, position, ttl, grace, weight, promised, codec, checksum, text }] = writes;
    if (!holder || hasOwnClock || keepsStale || weight || maxWeight !== Infinity) return undefined;
    this.sweepPause = Math.min(this.sweepPause, Math.max(ttl + grace, MIN_SWEEP_PAUSE));
    if (this.isTimeToSweep()) return undefined;
    return {
      key,
      side: this.sideOf(key),
      holder,
      ticket: position,
      promised: Number(promised),
      ttl: finite(ttl),
      life: finite(ttl + grace),
      codec,
      checksum,
      texts: text,
      keys: touches.join(''),
      touchCount: touches.length,
    };
  }

  private valuesToCommit(fields: Fields): Record<string, unknown> {
    const { writes = [], touches, now, prunes = false } = fields;
    const overrides = !!writes[0]?.overrides;
    const leases = (list: HeldLease[] | undefined): string | undefined =>
      list && JSON.stringify(list.map(({ key, holder }) => ({ digest: key, holder })));
    const isCleanUp = !writes.length && !(fields.renewals ?? fields.releases ?? fields.waivers);
    const sweeps = isCleanUp || this.isTimeToSweep();
    if (sweeps) this.sweptAt = performance.now();
    const isTimed = now !== undefined || !this.spec.hasOwnClock;
    return {
      ...this.valuesToStore(writes),
      now,
      overrides: Number(overrides),
      keys: overrides ? writes.map(({ key }) => key).join('') : '',
      touches: touches && JSON.stringify(touches.map((digest, i) => ({ n: i + 1, digest }))),
      touchCount: touches?.length,
      renewals: leases(fields.renewals),
      releases: leases(fields.releases),
      waivers: leases(fields.waivers),
      prunes: Number(prunes),
      sweeps: Number(sweeps),
      mayExpire: Number(isTimed && (sweeps || this.spec.hasTtl)),
    };
  }

  private valuesToStore(writes: KeyedWrite[]): Record<string, unknown> {
    let end = 1;
    const items: object[] = [];
    const leases: object[] = [];
    for (const write of writes) {
      const { key: digest, holder, position } = write;
      const n = items.length + 1;
      const side = this.sideOf(digest);
      const bytes = Buffer.byteLength(write.text);
      leases.push({
        digest,
        holder,
        side,
        n,
        ticket: position,
        renews: write.renews ? 1 : undefined,
      });
      items.push({
        n,
        digest,
        side,
        now: write.now,
        ttl: finite(write.ttl),
        life: finite(write.ttl + write.grace),
        weight: write.weight,
        promised: Number(write.promised),
        codec: write.codec,
        checksum: write.checksum,
        start: end,
        bytes,
      });
      end += bytes;
    }
    return {
      items: JSON.stringify(items),
      leases: JSON.stringify(leases),
      ticket: writes.length && Math.min(...writes.map(({ position }) => position)),
      count: writes.length,
      texts: writes.map(({ text }) => text).join(''),
      addedWeight: writes.reduce((sum, { weight }) => sum + weight, 0),
    };
  }

  private run(
    step: RoutineName,
    values: Record<string, unknown>,
    onLate?: () => void,
  ): Promise<unknown[][]> {
    const { name, parameters } = this.routines[step];
    const list = parameters.map(([parameter, type]) => {
      const field = parameter.slice('p_'.length);
      const value = values[field] ?? this.given[field] ?? null;
      return typeof value === 'string' && type === 'bytes' ? Buffer.from(value) : value;
    });
    return this.invoke(name, list, step === 'commitOne', onLate);
  }
}
