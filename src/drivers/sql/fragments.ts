// The pieces that the routines of routines.ts are made of, for both dialects.
import { INVALIDATIONS_KEPT, KEY_LENGTH, STEM_LENGTH } from '../driver.js';
import type { Dialect, Type } from './adapter.js';

/** The types of the fields that the objects in a `json` parameter may have. */
const FIELDS: Record<string, Type> = {
  n: 'integer',
  digest: 'key',
  side: 'key',
  holder: 'word',
  ticket: 'integer',
  promised: 'integer',
  weight: 'real',
  ttl: 'real',
  life: 'real',
  now: 'real',
  codec: 'word',
  checksum: 'integer',
  renews: 'integer',
  start: 'integer',
  bytes: 'integer',
};

export class Fragments {
  constructor(private readonly dialect: Dialect) {}

  /** Reads the function's row. */
  state(lock = ''): string {
    return this.dialect.fetch(
      'v_since, v_tick, v_size, v_weight',
      'since, tick, size, weight',
      `FROM memokit_functions WHERE id = p_fn ${lock}`,
    );
  }

  /** A new row starts its count at the current time, so that positions from before a data loss are refused. */
  lock(): string {
    const { set, micros, insertNew } = this.dialect;
    return `${this.state('FOR UPDATE')}
      IF v_since IS NULL THEN ${set('v_micros', micros)}
        ${insertNew('memokit_functions', 'VALUES (p_fn, p_name, v_micros, v_micros, 0, 0)')};
        ${this.state('FOR UPDATE')}
      END IF;`;
  }

  readonly save = `UPDATE memokit_functions SET since = v_since, tick = v_tick, size = v_size,
    weight = CASE WHEN v_size > 0 THEN v_weight ELSE 0 END WHERE id = p_fn;`;

  time(): string {
    const { set, micros } = this.dialect;
    return set('v_micros', micros) + set('v_now', 'coalesce(p_now, v_micros / 1e3)');
  }

  answer(...words: string[]): string {
    return this.dialect.set('answer', `concat_ws(' ', ${words.join(', ')})`);
  }

  /** A `json` parameter as a table. `fields` are separated by spaces. */
  items(parameter: string, fields: string, alias = 'i'): string {
    const columns = fields.split(' ').map((field) => [field, FIELDS[field]] as const);
    return this.dialect.items(parameter, alias, Object.fromEntries(columns));
  }

  /** Joins each item with the entries under its key (`m`) and its side key (`s`). */
  readonly entries = `LEFT JOIN memokit_entries m ON m.digest = i.digest
    LEFT JOIN memokit_entries s ON s.digest = i.side`;

  readonly lease = 'LEFT JOIN memokit_leases l ON l.digest = i.digest AND l.variant = p_variant';

  /** Whether an entry is of this version, and was stored since the last clear. */
  isOwn(entry: string): string {
    return `${entry}.since = v_since AND ${entry}.version = p_version`;
  }

  positionOf(side: string): string {
    return `${side}.since + (${side}.promised >> 1)`;
  }

  isLogged(key: string, position: string): string {
    return `(SELECT 1 FROM memokit_invalidations g
      WHERE g.fn = p_fn AND g.digest = ${key} AND g.tick > ${position} LIMIT 1) IS NOT NULL`;
  }

  /** It reads the function's row again, since that must be as of the same moment as the log. */
  isInvalidated(key: string, position: string): string {
    return `((SELECT 1 FROM memokit_functions f WHERE f.id = p_fn
        AND ${position} BETWEEN greatest(f.since, f.tick - ${INVALIDATIONS_KEPT}) AND f.tick) IS NULL
      OR ${this.isLogged(key, position)})`;
  }

  /** An expression of this version's valid entry among `entries`, or null if there is none. */
  ofEntry(expression: (entry: string) => string, key = 'i.digest'): string {
    return `CASE WHEN ${this.isOwn('m')} THEN ${expression('m')}
      WHEN s.digest IS NULL THEN NULL
      WHEN ${this.isOwn('s')} AND NOT ${this.isInvalidated(key, this.positionOf('s'))} THEN ${expression('s')} END`;
  }

  isLive(entry: string): string {
    return `((p_longestLife IS NULL OR ${entry}.stored_at + p_longestLife > v_now)
      AND (${entry}.expires_at IS NULL OR (${entry}.stored_at <= v_now AND ${entry}.expires_at > v_now)))`;
  }

  hasLiveEntry(): string {
    return `coalesce(${this.ofEntry((entry) => this.isLive(entry))}, FALSE)`;
  }

  /**
   * Removes the entries that a query lists, by `digest`, `since`, `weight` and `dead_at`. Afterwards
   * `v_listed` is their count, `v_dropped` that of those in the size, and `v_dead` that of those
   * which could have been pruned.
   */
  drop(query: string): string {
    const { fetch, set, collect, deleteKeys } = this.dialect;
    const sum = (value: string, condition = 'TRUE'): string =>
      `coalesce(sum(CASE WHEN d.since = v_since AND ${condition} THEN ${value} END), 0)`;
    const columns = [
      collect('d.digest'),
      'count(*)',
      sum('1'),
      sum('d.weight'),
      sum('1', 'd.dead_at <= v_now'),
    ];
    return `${fetch('v_victims, v_listed, v_dropped, v_lighter, v_dead', columns.join(', '), `FROM (${query}) d`)}
      IF v_listed > 0 THEN
        ${deleteKeys('memokit_entries', 'v_victims')} ${deleteKeys('memokit_uses', 'v_victims')}
        ${set('v_size', 'v_size - v_dropped')} ${set('v_weight', 'v_weight - v_lighter')}
      END IF;`;
  }

  /** Runs `body` for each key in a parameter of joined keys, with `v_key`, and `v_at` from 1. */
  eachKey(keys: string, body: string): string {
    const { set, repeat, smallInteger } = this.dialect;
    const key = `substr(${keys}, CAST(v_at * ${KEY_LENGTH} + 1 AS ${smallInteger}), ${KEY_LENGTH})`;
    return `${set('v_at', '0')}
      ${repeat(`v_at * ${KEY_LENGTH} < length(${keys})`, `${set('v_key', key)} ${set('v_at', 'v_at + 1')} ${body}`)}`;
  }

  /** Moves the keys in `p_keys` up in the eviction order, except those that are locked. */
  touchEach(used: string): string {
    const { fetch, set } = this.dialect;
    const touch = `${fetch('v_listed', '1', 'FROM memokit_uses WHERE digest = v_key FOR UPDATE SKIP LOCKED')}
      IF v_listed = 1 THEN UPDATE memokit_uses SET used = ${used} WHERE digest = v_key; END IF;`;
    return `IF p_touchCount > 0 THEN ${this.eachKey('p_keys', touch)} ${set('v_key', 'NULL')} END IF;`;
  }

  /** Sets `v_next` to the first time at which an entry can be pruned. */
  soonest(): string {
    const timed = 'FROM memokit_uses WHERE fn = p_fn AND since = v_since AND dead_at IS NOT NULL';
    return this.dialect.fetch('v_next', 'dead_at', `${timed} ORDER BY dead_at LIMIT 1`);
  }

  /** Logs `v_key`, and ends its leases. */
  invalidate(): string {
    return `${this.dialect.set('v_tick', 'v_tick + 1')}
      INSERT INTO memokit_invalidations VALUES (p_fn, v_tick, v_key);
      DELETE FROM memokit_invalidations WHERE fn = p_fn AND tick = v_tick - ${INVALIDATIONS_KEPT};
      DELETE FROM memokit_leases WHERE digest = v_key;`;
  }

  /** Removes the entries of `v_key`, of all versions. They are neighbours in the primary key. */
  dropVersions(): string {
    const { set, types } = this.dialect;
    const bound = (last: string): string =>
      `rpad(${this.dialect.keyAsText(`substr(v_key, 1, ${STEM_LENGTH})`)}, ${KEY_LENGTH}, '${last}')`;
    const cast = (text: string): string => `CAST(${text} AS ${types.key})`;
    const within = 'digest BETWEEN v_first AND v_last';
    return `${set('v_first', cast(bound('!')))} ${set('v_last', cast(bound('~')))}
      ${this.drop(`SELECT digest, since, weight, dead_at FROM memokit_uses WHERE ${within}`)}
      IF v_listed = 0 THEN DELETE FROM memokit_entries WHERE digest = v_key; END IF;`;
  }
}
