// The steps of server/shard.ts as stored routines, for both dialects. A routine that changes entries
// or leases first locks its function's row, so those of one function run one at a time.
// Their texts are part of their names, so a log position keeps its stored names here: `tick` and `ticket`.
import { hash } from 'node:crypto';
import { MAX_CHANGES } from '../driver.js';
import type { Step } from '../server/shard.js';
import type { Dialect, Routine, Type } from './adapter.js';
import { Fragments } from './fragments.js';
import { claimOneIn, commitOneIn } from './lone-routines.js';
import { commitIn, fetchIn, type Draft } from './miss-routines.js';

export type RoutineName = Step | 'fetch' | 'claimOne' | 'commitOne';

/** The types of parameters, which a body declares by using them. Those not listed are integers. */
const PARAMETERS: Record<string, Type> = {
  name: 'bytes',
  version: 'bytes',
  variant: 'key',
  maxSize: 'real',
  maxWeight: 'real',
  longestLife: 'real',
  leaseTime: 'real',
  now: 'real',
  holder: 'word',
  key: 'key',
  side: 'key',
  codec: 'word',
  weight: 'real',
  ttl: 'real',
  life: 'real',
  leases: 'json',
  keys: 'bytes',
  sides: 'bytes',
  texts: 'bytes',
  items: 'json',
  renewals: 'json',
  releases: 'json',
  waivers: 'json',
  touches: 'json',
  addedWeight: 'real',
};

/** The types of variables, which a body declares by using them. Those not listed are integers. */
const VARIABLES: Record<string, Type> = {
  now: 'real',
  weight: 'real',
  lighter: 'real',
  added: 'real',
  next: 'real',
  key: 'key',
  side: 'key',
  first: 'key',
  last: 'key',
  victims: 'keys',
  words: 'text',
};

function draftsIn(dialect: Dialect): Record<RoutineName, Draft | string> {
  const { micros, set, fetch, repeat, collectWords, smallInteger } = dialect;
  const sql = new Fragments(dialect);
  const side = set(
    'v_side',
    `substr(p_sides, CAST((v_at - 1) * length(v_key) + 1 AS ${smallInteger}), length(v_key))`,
  );
  const one = `FROM (SELECT v_key AS digest, v_side AS side) i ${sql.entries}`;
  const place = sql.ofEntry((entry) => `${entry}.digest`);

  return {
    fetch: fetchIn(dialect, sql),

    commit: commitIn(dialect, sql),

    claimOne: claimOneIn(dialect, sql),

    commitOne: commitOneIn(dialect, sql),

    look: sql.state() + sql.answer('coalesce(v_tick, 0)'),

    // A function that has no row yet gives the position 0.
    invalidated:
      fetch(
        'v_words',
        collectWords(`concat(i.n, 'r')`),
        `FROM ${sql.items('p_items', 'n digest ticket')} WHERE ${sql.isInvalidated('i.digest', 'i.ticket')}
          AND (i.ticket <> 0 OR (SELECT 1 FROM memokit_functions WHERE id = p_fn) IS NOT NULL)`,
      ) + sql.answer('v_words'),

    // It never waits for a lock, so it cannot deadlock with an eviction.
    touch: `${sql.state()} ${sql.time()}
      ${sql.touchEach('v_micros - p_touchCount + v_at')}
      ${sql.soonest()}
      ${sql.answer('CASE WHEN p_mayExpire = 1 AND v_next <= v_now THEN 1 ELSE 0 END')}`,

    discard: `${sql.lock()} ${sql.time()}
      ${sql.drop(`SELECT e.digest, u.since, u.weight, u.dead_at FROM ${sql.items('p_items', 'digest checksum')}
        JOIN memokit_entries e ON e.digest = i.digest LEFT JOIN memokit_uses u ON u.digest = i.digest
        WHERE e.version = p_version AND i.checksum IN (-1, e.checksum)`)}
      ${sql.save} ${sql.answer('0')}`,

    delete: `${sql.lock()} ${sql.time()} ${set('v_words', `''`)}
      ${sql.eachKey(
        'p_keys',
        `${side}
        ${fetch('v_first, v_running', `${place}, CASE WHEN l.expires_at > v_micros / 1e3 THEN 1 END`, `${one} ${sql.lease}`)}
        ${fetch('v_next', 'dead_at', 'FROM memokit_uses WHERE digest = v_first')}
        IF v_running = 1 OR (v_first IS NOT NULL AND (v_next IS NULL OR v_next > v_now)) THEN
          ${set('v_words', `concat(v_words, ' ', v_at)`)}
        END IF;
        ${sql.invalidate()} ${sql.dropVersions()}`,
      )}
      ${sql.save} ${sql.answer('v_tick', 'v_words')}`,

    // This version's side entry gets a new position, so that it goes on answering.
    fence: `${sql.lock()}
      ${sql.eachKey(
        'p_keys',
        `${side} ${fetch('v_first', place, one)} ${sql.invalidate()}
        IF v_first = v_side THEN
          UPDATE memokit_entries SET promised = (promised & 1) + 2 * (v_tick - v_since) WHERE digest = v_side;
        END IF;`,
      )}
      ${sql.save} ${sql.answer('v_tick')}`,

    clear: `${sql.lock()}${set('v_since', `greatest(${micros}, v_tick + 1)`)}
      ${set('v_tick', 'v_since')}${set('v_size', '0')}${sql.save}
      DELETE FROM memokit_leases WHERE fn = p_fn;
      DELETE FROM memokit_invalidations WHERE fn = p_fn;`,

    totals: sql.state() + sql.answer('coalesce(v_size, 0)', 'coalesce(v_weight, 0)'),

    changes: `${sql.state()}${set('v_at', 'p_ticket')}
      IF p_ticket = -1 THEN IF v_since IS NULL THEN ${sql.lock()} END IF;
        ${set('v_at', `greatest(v_since, v_tick - ${MAX_CHANGES})`)}
      END IF;
      IF v_at BETWEEN greatest(v_since, v_tick - ${MAX_CHANGES}) AND v_tick THEN ${set('v_words', `''`)} END IF;
      ${repeat(
        'v_words IS NOT NULL AND v_at < v_tick',
        `
        ${set('v_at', 'v_at + 1')}
        ${fetch('v_key', 'digest', 'FROM memokit_invalidations WHERE fn = p_fn AND tick = v_at')}
        ${set('v_words', `CASE WHEN v_key IS NOT NULL THEN concat(v_words, ${dialect.keyAsText('v_key')}) END`)}`,
      )}
      ${sql.answer('coalesce(v_tick, 0)', 'CASE WHEN v_words IS NULL THEN 0 ELSE 1 END', 'v_words')}`,
  };
}

const DURABLE: Partial<Record<RoutineName, string>> = {
  commit: 'p_overrides = 1',
  delete: 'true',
  fence: 'true',
  clear: 'true',
};

/**
 * A routine's name holds a digest of its text, so releases that share a database each have their
 * own. Any change of a text needs a role that may create routines, on every existing database.
 */
export function routinesIn(dialect: Dialect): Record<RoutineName, Routine> {
  const routines = {} as Record<RoutineName, Routine>;
  for (const [step, draft] of Object.entries(draftsIn(dialect)) as [
    RoutineName,
    Draft | string,
  ][]) {
    const { body, rows } = typeof draft === 'string' ? { body: draft, rows: undefined } : draft;
    const next = step === 'claimOne' ? routines.fetch : undefined;
    const otherwise =
      next && dialect.invoke(next.name, next.parameters.map(([name]) => name).join());
    const used = (prefix: string, types: Record<string, Type>): [string, Type][] =>
      [...new Set(`${body} ${rows} ${otherwise}`.match(new RegExp(`\\b${prefix}\\w+`, 'g')))].map(
        (name) => [name, types[name.slice(prefix.length)] ?? 'integer'],
      );
    const routine: Routine = {
      name: '',
      parameters: used('p_', PARAMETERS),
      variables: used('v_', VARIABLES),
      body: body.replace(/\s+/g, ' '),
      rows: otherwise ?? rows?.replace(/\s+/g, ' '),
      isDurable: DURABLE[step] ?? 'false',
    };
    const digest = hash('sha256', dialect.create(routine)).slice(0, 8);
    routines[step] = { ...routine, name: `memokit_${step.toLowerCase()}_${digest}` };
  }
  return routines;
}
