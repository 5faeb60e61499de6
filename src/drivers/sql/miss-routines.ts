// The two routines of a miss. Each statement works on the whole batch.
import {
  INVALIDATIONS_KEPT,
  LEASE_RETENTION,
  MAX_REMOVALS,
  WAIVED,
  WAIVER_TIME,
} from '../driver.js';
import type { Dialect, Routine } from './adapter.js';
import { expiryOf } from './base-shard.js';
import type { Fragments } from './fragments.js';

/**
 * PostgreSQL sends rows before it commits. So an answer that is sent under the lock has at most this
 * many bytes of values, which a socket takes even if our process has stalled.
 */
const MAX_LOCKED_BYTES = 2 ** 17;

export type Draft = Pick<Routine, 'body' | 'rows'>;

/**
 * Answers with the position if every lease was granted and no stale copy is wanted. Otherwise gives a
 * row for each key: its index, the position, the time, the outcome, and any entry.
 */
export function fetchIn(dialect: Dialect, sql: Fragments): Draft {
  const { set, fetch, insertNew, countRows, changeEach } = dialect;
  const keys = `${sql.items('p_items', 'n digest side')} ${sql.entries}`;
  const isOver = (lease: string): string =>
    `${lease}.expires_at <= v_micros / 1e3 - CASE WHEN ${lease}.holder = '${WAIVED}' THEN ${WAIVER_TIME} ELSE 0 END`;
  const leaseEnd = 'v_micros / 1e3 + p_leaseTime';
  const grant = `${insertNew(
    'memokit_leases',
    `SELECT i.digest, p_variant, p_fn, p_holder, ${leaseEnd} FROM ${keys} WHERE NOT ${sql.hasLiveEntry()}`,
  )}; ${countRows('v_granted')}`;
  const head = (entry: string): string =>
    `concat_ws(' ', CASE WHEN ${sql.isLive(entry)} THEN 1 ELSE 0 END, length(${entry}.value), ${entry === 's' ? 1 : 0},
      ${entry}.stored_at, ${expiryOf(entry)}, ${entry}.promised & 1, ${entry}.checksum, ${entry}.codec)`;
  return {
    // Processes that wait for a run poll often, so a request that is unlikely to be granted looks
    // before it takes the lock.
    body: `${set('v_wants', 'p_expectsGrant')} ${set('v_limit', 'p_maxBytes')}
      IF v_wants = 0 THEN ${sql.state()} ${sql.time()}
        IF p_holder IS NOT NULL THEN
          ${fetch('v_wants', 'count(*)', `FROM ${keys} ${sql.lease} WHERE (l.digest IS NULL OR ${isOver('l')}) AND NOT ${sql.hasLiveEntry()}`)}
        END IF;
      END IF;
      IF v_wants > 0 THEN ${sql.lock()} ${sql.time()} ${grant}
        ${set('v_limit', `least(p_maxBytes, ${MAX_LOCKED_BYTES} / p_count)`)}
        IF v_granted < p_count THEN
          ${fetch('v_wants', 'count(*)', `FROM ${sql.items('p_items', 'digest')} ${sql.lease} WHERE ${isOver('l')}`)}
          IF v_wants > 0 THEN
            ${changeEach(sql.items('p_items', 'digest', 'r'), 'memokit_leases', `t.digest = r.digest AND t.variant = p_variant AND ${isOver('t')}`)}
            ${grant}
          END IF;
        ELSEIF p_keepsStale = 0 THEN ${sql.answer('v_tick')}
        END IF;
      END IF;`,
    rows: `SELECT concat_ws(' ', i.n, coalesce(v_tick, 0), v_micros,
        CASE WHEN l.holder = p_holder THEN 'granted'
          WHEN l.holder = '${WAIVED}' AND NOT ${isOver('l')} THEN 'free' ELSE 'taken' END,
        ${sql.ofEntry(head)}),
      CASE WHEN ${sql.isOwn('m')} THEN CASE WHEN length(m.value) <= v_limit THEN m.value END
        WHEN length(s.value) <= v_limit THEN s.value END
      FROM ${keys} ${sql.lease}`,
  };
}

/**
 * Stores the items. Most have their lease and replace nothing. Only the others are listed in
 * `v_words`, each by its index and a letter: `r` if it is refused, `b` if it goes beside another
 * version's entry, or `k` if it takes the key.
 */
function storeIn(dialect: Dialect, sql: Fragments): string {
  const { set, fetch, collectWords, changeEach, smallInteger } = dialect;
  const has = (letter: string, index = 'i.n'): string =>
    `(v_words <> '' AND position(concat('"', ${index}, '${letter}"') IN v_words) > 0)`;
  const accepted = (fields: string): string =>
    `FROM ${sql.items('p_items', `n digest side ${fields}`)} WHERE NOT ${has('r')}`;
  const place = `CASE WHEN ${has('b')} THEN i.side ELSE i.digest END`;
  const storedAt = 'coalesce(i.now, v_now)';
  const letter = `CASE
    WHEN i.holder IS NOT NULL AND (l.holder IS NULL OR l.holder <> i.holder) THEN 'r'
    WHEN i.ticket <> v_tick AND ${sql.isInvalidated('i.digest', 'i.ticket')} THEN 'r'
    WHEN p_overrides = 1 THEN 'k'
    WHEN i.renews IS NULL AND ${sql.hasLiveEntry()} THEN 'r'
    WHEN m.since = v_since AND m.version <> p_version
      AND (s.digest IS NULL OR s.since <> v_since OR ${sql.positionOf('s')} >= v_tick - ${INVALIDATIONS_KEPT}) THEN 'b'
    ELSE 'k' END`;
  // A lease that is still held shows that its key has not been invalidated.
  const usual = `FROM ${sql.items('p_leases', 'digest side holder')} ${sql.lease} ${sql.entries}
    LEFT JOIN memokit_uses u ON u.digest = i.digest
    WHERE (l.holder = i.holder) IS TRUE AND m.digest IS NULL AND s.digest IS NULL AND u.digest IS NULL`;
  const replaced = (key: string, condition: string): string =>
    `SELECT ${key} AS digest, u.since, u.weight, u.dead_at FROM ${sql.items('p_items', 'n digest side')}
      LEFT JOIN memokit_uses u ON u.digest = ${key} WHERE ${condition}`;
  return `${set('v_added', 'p_addedWeight')} ${set('v_stored', 'p_count')}
    ${fetch('v_listed', 'count(*)', usual)}
    IF v_listed < p_count OR p_ticket < greatest(v_since, v_tick - ${INVALIDATIONS_KEPT}) THEN
      ${fetch('v_words', collectWords(`concat(i.n, ${letter})`), `FROM ${sql.items('p_leases', 'n digest side holder ticket renews')} ${sql.entries} ${sql.lease}`)}
      ${fetch('v_stored, v_added', 'count(*), coalesce(sum(i.weight), 0)', accepted('weight'))}
      ${sql.drop(`${replaced('i.digest', has('k'))} UNION ALL ${replaced('i.side', `NOT ${has('r')}`)}`)}
      ${set('v_expirations', 'v_dead')}
      ${sql.eachKey('p_keys', `IF ${has('k', 'v_at')} THEN ${sql.invalidate()} ${sql.dropVersions()} END IF;`)}
    END IF;
    ${changeEach(sql.items('p_leases', 'digest holder', 'r'), 'memokit_leases', HELD)}
    INSERT INTO memokit_entries SELECT ${place}, v_since, p_version,
      i.promised + CASE WHEN ${has('b')} THEN 2 * (v_tick - v_since) ELSE 0 END, ${storedAt}, ${storedAt} + i.ttl,
      i.codec, i.checksum, substr(p_texts, CAST(i.start AS ${smallInteger}), CAST(i.bytes AS ${smallInteger}))
      ${accepted('promised now ttl codec checksum start bytes')};
    INSERT INTO memokit_uses SELECT ${place}, p_fn, v_since, v_micros - p_count + i.n, i.weight, ${storedAt} + i.life
      ${accepted('weight now life')};
    ${set('v_size', 'v_size + v_stored')} ${set('v_weight', 'v_weight + v_added')}`;
}

const HELD = 't.digest = r.digest AND t.variant = p_variant AND t.holder = r.holder';

export function commitIn(dialect: Dialect, sql: Fragments): string {
  const { set, repeat, changeEach } = dialect;
  const leases = (parameter: string, assignment?: string): string =>
    `IF ${parameter} IS NOT NULL THEN
      ${changeEach(sql.items(parameter, 'digest holder', 'r'), 'memokit_leases', HELD, assignment)} END IF;`;
  const remove = (which: string): string =>
    `${sql.drop(`SELECT digest, since, weight, dead_at FROM memokit_uses WHERE fn = p_fn AND ${which} LIMIT v_limit`)}
    ${set('v_left', 'v_left - v_listed')} ${set('v_limit', 'v_left')}
    ${set('v_evictions', 'v_evictions + v_dropped - v_dead')} ${set('v_expirations', 'v_expirations + v_dead')}`;
  const soonest = sql.soonest();
  return `${sql.lock()} ${sql.time()} ${set('v_evictions', '0')} ${set('v_expirations', '0')} ${set('v_words', `''`)}
    ${set('v_left', `${MAX_REMOVALS} + p_count`)} ${set('v_limit', 'v_left')}
    IF p_touches IS NOT NULL THEN
      ${changeEach(sql.items('p_touches', 'n digest', 'r'), 'memokit_uses', 't.digest = r.digest', 'used = v_micros - p_count - p_touchCount + r.n')}
    END IF;
    IF p_count > 0 THEN ${storeIn(dialect, sql)} END IF;
    ${leases('p_releases')}
    ${leases('p_renewals', 'expires_at = v_micros / 1e3 + p_leaseTime')}
    ${leases('p_waivers', `expires_at = v_micros / 1e3, holder = '${WAIVED}'`)}
    IF p_mayExpire = 1 THEN ${soonest}
      IF v_next <= v_now THEN ${remove('since = v_since AND dead_at <= v_now ORDER BY dead_at')} END IF;
    END IF;
    ${set('v_listed', '1')}
    ${repeat(
      'v_listed > 0 AND v_left > 0 AND (v_size > p_maxSize OR (v_weight > p_maxWeight AND v_size > 1))',
      `${set('v_limit', 'least(v_left, greatest(1, v_size - coalesce(p_maxSize, v_size)))')}
      ${remove('since = v_since ORDER BY used')}`,
    )}
    IF p_sweeps = 1 THEN ${remove('since < v_since ORDER BY since, used')}
      DELETE FROM memokit_leases WHERE fn = p_fn AND expires_at <= v_micros / 1e3
        - CASE WHEN p_prunes = 1 THEN 0 WHEN holder = '${WAIVED}' THEN ${WAIVER_TIME} ELSE ${LEASE_RETENTION} END;
    END IF;
    IF p_count > 0 OR v_left < ${MAX_REMOVALS} THEN ${sql.save} END IF;
    IF p_prunes = 1 THEN ${soonest} END IF;
    ${sql.answer(
      'v_evictions',
      'v_expirations',
      `CASE WHEN p_prunes = 1 AND v_next IS NOT NULL THEN concat(v_next - v_now) ELSE '-' END`,
      'CASE WHEN v_left = 0 THEN 1 ELSE 0 END',
      'v_words',
    )}`;
}
