// The server's side of each step, after the scripts in src/drivers/redis. It leaves out weights, the
// eviction order and a function's own `clock`.
import { hash } from 'node:crypto';
import { EPOCH } from './clock.js';

const INVALIDATIONS_KEPT = 10_000;
export const MAX_CHANGES = 1000;
const WAIVED = '-';
const WAIVER_TIME = 500;
const SHARDS = 4;

const sideOf = (key, version) =>
  key.slice(0, 32) + hash('sha256', version, 'base64url').slice(0, 11);

/** The data of every function. */
export class Database {
  shards = new Map();

  constructor(clock, isCluster) {
    this.clock = clock;
    this.isCluster = isCluster;
  }

  layout(name, isUnsharded) {
    const whole = this.#shard(name);
    if (!this.isCluster || isUnsharded) return { shards: [whole] };
    const shards = Array.from({ length: SHARDS }, (_, i) => this.#shard(`${name}.${i}`));
    return { shards, feed: whole };
  }

  /** Logs keys that no simulated process uses, as the rest of a fleet would. */
  invalidateUnrelated(name, isUnsharded, count) {
    const { shards, feed } = this.layout(name, isUnsharded);
    const keys = Array.from({ length: count }, (_, i) => String(i).padStart(43, '_'));
    for (const shard of shards) shard.fence({ keys: keys.slice(0, count / shards.length) });
    feed?.fence({ keys });
  }

  #shard(name) {
    if (!this.shards.has(name)) this.shards.set(name, new ShardData(name, this.clock));
    return this.shards.get(name);
  }
}

/** One shard's entries, leases and log. Each step takes its fields and the function's `TableSpec`. */
class ShardData {
  /** The highest position so far. It outlives a loss, since time passes between real requests. */
  #highest = 0;

  constructor(name, clock) {
    this.name = name;
    this.clock = clock;
    this.lose();
  }

  lose() {
    /** Both are 0 while the shard has no bookkeeping. */
    this.since = this.position = 0;
    this.entries = new Map();
    /** By key, and then by version. */
    this.leases = new Map();
    this.log = [];
    this.lastPositions = new Map();
  }

  evict() {
    this.entries.clear();
  }

  readLive({ keys }, spec) {
    return keys.map((key) => {
      const entry = this.#entryAt(key);
      const isPlain = entry?.version === spec.version && isLiveIfPresent(entry, spec);
      return isPlain ? { ...entry.row, now: entry.row.storedAt } : undefined;
    });
  }

  fetch({ keys, holder }, spec) {
    if (holder) this.#ensureBegun();
    return keys.map((key) => {
      const { own } = this.#find(key, spec);
      const isLive = this.#isLive(own, spec);
      const outcome = isLive ? 'stored' : holder ? this.#claim(key, holder, spec) : 'unasked';
      return {
        position: this.position,
        outcome,
        holder: outcome === 'granted' ? holder : undefined,
        row: own && { ...own.row, now: this.#now },
        omitted: 0,
        isPlain: isLive && own.row.storedUnder === key && isLiveIfPresent(own, spec),
      };
    });
  }

  look() {
    return [this.position];
  }

  invalidated({ keys, positions }) {
    return indexesOf(keys, (key, i) => this.#isInvalidated(key, positions[i]));
  }

  commit({ writes, releases = [], waivers = [], renewals = [] }, spec) {
    if (!this.since && !writes) return [0, 0, '-', 0];
    this.#ensureBegun();
    const refused = indexesOf(writes ?? [], (write) => !this.#write(write, spec));
    const isHeld = ({ key, holder }) => this.#leaseOn(key, spec)?.holder === holder;
    for (const { key } of releases.filter(isHeld)) this.leases.get(key).delete(spec.version);
    for (const { key } of waivers.filter(isHeld)) this.#hold(key, WAIVED, 0, spec);
    for (const { key, holder } of renewals.filter(isHeld))
      this.#hold(key, holder, spec.leaseTime, spec);
    const dead = [...this.entries.keys()].filter((name) => !this.#entryAt(name));
    for (const name of dead) this.entries.delete(name);
    return [0, dead.length, '-', 0, ...refused];
  }

  touch() {
    return [Number([...this.entries.keys()].some((name) => !this.#entryAt(name)))];
  }

  discard({ keys, checksums }, { version }) {
    this.#ensureBegun();
    keys.forEach((key, i) => {
      for (const name of [key, sideOf(key, version)]) {
        const entry = this.#entryAt(name);
        const matches = checksums[i] < 0 || checksums[i] === entry?.row.checksum;
        if (entry?.version === version && matches) this.entries.delete(name);
      }
    });
    return [0];
  }

  delete({ keys }, spec) {
    this.#ensureBegun();
    const found = indexesOf(
      keys,
      (key) => this.#find(key, spec).own || this.#leaseOn(key, spec)?.endsAt > this.#now,
    );
    for (const key of keys) {
      this.#invalidate(key);
      this.#dropAllVersions(key);
    }
    return [this.position, ...found];
  }

  fence({ keys }, spec) {
    this.#ensureBegun();
    for (const key of keys) {
      const own = spec && this.entries.size && this.#find(key, spec).own;
      this.#invalidate(key);
      if (own) own.position = this.position;
    }
    return [this.position];
  }

  clear() {
    this.lose();
    this.#ensureBegun();
    return [];
  }

  totals() {
    return [this.entries.size, 0];
  }

  changes({ position = 0 }) {
    this.#ensureBegun();
    const oldest = Math.max(this.since, this.position - MAX_CHANGES);
    const from = position === -1 ? oldest : position;
    if (from < oldest || from > this.position) return [this.position, 0];
    return [this.position, 1, this.log.slice(from - this.since).join('')];
  }

  range({ position, to }) {
    if (to > this.position) return [];
    const from = Math.max(position, this.since, this.position - INVALIDATIONS_KEPT);
    return from < to ? this.log.slice(from - this.since, to - this.since) : [];
  }

  get #now() {
    return EPOCH + this.clock.now;
  }

  #ensureBegun() {
    if (this.since) return;
    this.since = this.position = this.#highest = Math.max(this.#now * 1000, this.#highest + 1);
  }

  #invalidate(key) {
    this.lastPositions.set(key, (this.#highest = ++this.position));
    this.log.push(key);
    this.leases.delete(key);
  }

  #isInvalidated(key, position) {
    if (position === this.position) return false;
    const oldest = Math.max(this.since, this.position - INVALIDATIONS_KEPT);
    return position < oldest || position > this.position || this.lastPositions.get(key) > position;
  }

  #entryAt(name) {
    const entry = this.entries.get(name);
    return entry?.deadAt > this.#now ? entry : undefined;
  }

  /** This version's valid entry, and whatever is under the key and under the side key. */
  #find(key, { version }) {
    const main = this.#entryAt(key);
    if (main?.version === version) return { own: main, main };
    const side = this.#entryAt(sideOf(key, version));
    return { own: side && !this.#isInvalidated(key, side.position) ? side : undefined, main, side };
  }

  #isLive(entry, { longestLife }) {
    return !!entry && this.#now < Math.min(entry.row.expiresAt, entry.row.storedAt + longestLife);
  }

  #dropAllVersions(key) {
    for (const [name, entry] of this.entries) if (entry.key === key) this.entries.delete(name);
  }

  #leaseOn(key, { version }) {
    return this.leases.get(key)?.get(version);
  }

  #hold(key, holder, duration, { version }) {
    if (!this.leases.has(key)) this.leases.set(key, new Map());
    this.leases.get(key).set(version, { holder, endsAt: this.#now + duration });
  }

  #claim(key, holder, spec) {
    const lease = this.#leaseOn(key, spec);
    if (lease && lease.holder !== holder && lease.endsAt > this.#now) return 'taken';
    if (lease?.holder === WAIVED && this.#now - lease.endsAt < WAIVER_TIME) return 'free';
    this.#hold(key, holder, spec.leaseTime, spec);
    return 'granted';
  }

  /** False if the write is refused. */
  #write(write, spec) {
    const { key, holder, overrides, ttl, grace, codec, text, checksum, promised } = write;
    const { version } = spec;
    const { own, main, side } = this.#find(key, spec);
    if (holder && this.#leaseOn(key, spec)?.holder !== holder) return false;
    if (holder) this.leases.get(key).delete(version);
    if (this.#isInvalidated(key, write.position)) return false;
    if (!overrides && !write.renews && this.#isLive(own, spec)) return false;

    const hasLasted = side?.position < this.position - INVALIDATIONS_KEPT;
    const isBeside = !overrides && main && main.version !== version && !hasLasted;
    if (overrides) {
      this.#invalidate(key);
      this.#dropAllVersions(key);
    } else this.entries.delete(sideOf(key, version));
    const storedUnder = isBeside ? sideOf(key, version) : key;
    const [storedAt, expiresAt] = [this.#now, this.#now + ttl];
    const row = { storedUnder, storedAt, expiresAt, promised, codec, text, checksum };
    const { position } = this;
    this.entries.set(storedUnder, { key, version, position, deadAt: expiresAt + grace, row });
    return true;
  }
}

/** True if a read that does not learn the server's time may use the entry. */
function isLiveIfPresent({ row, deadAt }, { longestLife }) {
  if (row.expiresAt === Infinity) return longestLife === Infinity;
  return deadAt === row.expiresAt && row.expiresAt - row.storedAt <= longestLife;
}

/** The indexes of the items that pass a test, counted from 1. */
function indexesOf(items, test) {
  return items.flatMap((item, i) => (test(item, i) ? [i + 1] : []));
}
