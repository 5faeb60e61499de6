// Short cuts for the usual miss that comes alone: the key has no entry and no lease. For one key, the
// statements of miss-routines.ts take two to three times as long as these.
import { INVALIDATIONS_KEPT } from '../driver.js';
import type { Dialect } from './adapter.js';
import type { Fragments } from './fragments.js';

const HAS_NO_ENTRY = 'NOT EXISTS (SELECT 1 FROM memokit_entries WHERE digest IN (p_key, p_side))';

/** Answers with the position, or else leaves the answer to `fetch`. */
export function claimOneIn({ insertNew, countRows, micros, set }: Dialect, sql: Fragments): string {
  const lease = `p_key, p_variant, p_fn, p_holder, ${micros} / 1e3 + p_leaseTime`;
  return `${sql.lock()}
    ${insertNew('memokit_leases', `SELECT ${lease} FROM (SELECT 1) one WHERE ${HAS_NO_ENTRY}`)};
    ${countRows('v_granted')}
    IF v_granted = 1 THEN ${set('answer', 'v_tick')} END IF;`;
}

/** Answers as `commit` does, or with nothing if it has left the write to that. It evicts at most one entry. */
export function commitOneIn(dialect: Dialect, sql: Fragments): string {
  const { insertNew, countRows, micros, set, fetch } = dialect;
  const oldest = 'FROM memokit_uses WHERE fn = p_fn AND since = v_since ORDER BY used LIMIT 1';
  const isOver = 'v_size + v_stored > p_maxSize';
  return `${sql.state('FOR UPDATE')}
    DELETE FROM memokit_leases WHERE digest = p_key AND variant = p_variant AND holder = p_holder
      AND p_ticket BETWEEN greatest(v_since, v_tick - ${INVALIDATIONS_KEPT}) AND v_tick AND ${HAS_NO_ENTRY};
    ${countRows('v_stored')}
    IF v_stored = 1 THEN ${set('v_micros', micros)}
      ${sql.touchEach('v_micros - 1 - p_touchCount + v_at')}
      INSERT INTO memokit_entries VALUES (p_key, v_since, p_version, p_promised,
        v_micros / 1e3, v_micros / 1e3 + p_ttl, p_codec, p_checksum, p_texts);
      ${insertNew('memokit_uses', 'VALUES (p_key, p_fn, v_since, v_micros, 0, v_micros / 1e3 + p_life)')};
      ${countRows('v_stored')}
      IF ${isOver} THEN ${fetch('v_key, v_lighter, v_next', 'digest, weight, dead_at', oldest)}
        DELETE FROM memokit_entries WHERE digest = v_key;
        DELETE FROM memokit_uses WHERE digest = v_key;
      END IF;
      IF v_key IS NULL OR v_stored = 0 OR v_lighter > 0 THEN
        UPDATE memokit_functions SET size = size + v_stored - CASE WHEN v_key IS NULL THEN 0 ELSE 1 END,
          weight = weight - coalesce(v_lighter, 0) WHERE id = p_fn;
      END IF;
      ${sql.answer(
        `CASE WHEN v_key IS NULL THEN '0 0' WHEN v_next <= v_micros / 1e3 THEN '0 1' ELSE '1 0' END`,
        `CASE WHEN v_size > p_maxSize THEN '- 1' ELSE '- 0' END`,
      )}
    END IF;`;
}
