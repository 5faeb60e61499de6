// What the PostgreSQL and MySQL stores have in common.
import { expect, it, onTestFinished, vi } from 'vitest';
import { hasOldest, requireOldest } from '../support/programs.js';
import { ROOT, settle } from '../support/tools.js';
import { memokit } from '../tools/cli.js';
import { require } from '../store/built.js';
import { expectScenario, GOLDEN_RELEASES } from '../store/golden/check.js';
import { counting, expectGolden, golden, PATIENT, wrap } from './helpers.js';

const TABLES = ['format', 'functions', 'entries', 'uses', 'leases', 'invalidations'].map(
  (name) => `memokit_${name}`,
);

const BEGIN_SNAPSHOT = {
  postgres: ['BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT * FROM memokit_entries'],
  mysql: ['START TRANSACTION WITH CONSISTENT SNAPSHOT'],
};

const LOCK = {
  postgres: 'BEGIN; LOCK TABLE memokit_entries',
  mysql: 'LOCK TABLES memokit_entries WRITE',
};

/**
 * @param connectWith Gives a single connection of `driver`, whose `query` returns a promise.
 * @param poolWith Likewise, a pool: of one connection, unless it is given a size.
 */
export function sql({ kind, store, server, driver, connectWith, poolWith }) {
  const connect = (load = require) => connectWith(load(driver));
  const releases = [['newest', require], ...(hasOldest(driver) ? [['oldest', requireOldest]] : [])];
  const clients = releases.flatMap(([age, load]) => [
    [`connection of the ${age} driver`, () => connect(load)],
    // The oldest mysql2 keeps no status.
    ...(age === 'oldest' && kind === 'mysql'
      ? []
      : [[`pool of the ${age} driver`, () => poolWith(load(driver))]]),
  ]);
  const open = () => store(server().url, PATIENT);
  const query = (text) => server().query(text);
  const dropTables = () => query(`DROP TABLE IF EXISTS ${TABLES}`);

  it('opens the golden data of format 1, whole', async () => {
    await dropTables();
    onTestFinished(dropTables);
    await query(golden(`format-1.${kind}.sql`));
    await expectGolden(open());
  });

  it.each(GOLDEN_RELEASES)('opens the golden data of the release %s, whole', async (name) => {
    await dropTables();
    onTestFinished(dropTables);
    await query(golden(`${name}/${kind}.sql`));
    await expectScenario(open());
  });

  it('is set up by eight stores at once, and again if its tables are dropped', async () => {
    await dropTables();
    await server().dropRoutines();
    const fn = counting();
    const fs = Array.from({ length: 8 }, () => wrap(open(), fn));
    expect(await Promise.all(fs.map((f) => f()))).toEqual(Array(8).fill(1));
    await dropTables();
    expect([await fs[0](), await fs[1](), fs.flatMap((f) => f.errors)]).toEqual([2, 2, []]);
  });

  it('is not set up by the store command', async () => {
    await dropTables();
    expect(memokit(ROOT, ['store', 'prune', server().url])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/holds no memokit data/),
    });
    await expect(server().countEntries()).rejects.toThrow(/exist/);
  });

  it('leaves a newer format as it is', async () => {
    await wrap(open())();
    await query('UPDATE memokit_format SET version = 2');
    onTestFinished(dropTables);
    await expect(wrap(open()).cache.clear()).rejects.toThrow(/format 2.*Upgrade/);
    expect(await server().countEntries()).toBe(1);
  });

  it('replaces a damaged entry', async () => {
    const f = wrap(open());
    await f();
    await query("UPDATE memokit_entries SET value = '7'");
    expect([await f(), await f(), f.errors]).toEqual([2, 2, [expect.stringMatching(/damaged/)]]);
  });

  it.each(clients)("leaves alone a transaction on the user's %s", async (_, create) => {
    const client = await create();
    onTestFinished(() => client.end());
    const f = wrap(store(client, PATIENT));
    expect(await Promise.all([f(1), f(2), f(1)])).toEqual([1, 2, 1]);
    await client.query('BEGIN');
    await client.query('DELETE FROM memokit_entries');
    await expect(f.cache.delete(1)).rejects.toThrow(/in a transaction/);
    await f.cache.parameters().store.close();
    await client.query('ROLLBACK');
    expect(await server().countEntries()).toBe(2);
  });

  it.each(clients)(
    'does not answer from the snapshot of a transaction on a %s',
    async (_, create) => {
      const client = await create();
      onTestFinished(() => client.end());
      const run = counting();
      const [early, late] = [0, 1].map(() => wrap(store(client, PATIENT), run));
      expect(await early()).toBe(1);
      for (const text of BEGIN_SNAPSHOT[kind]) await client.query(text);
      await wrap(open()).cache.delete();
      expect([await early(), await late()]).toEqual([2, 3]);
      const refusal = expect.stringMatching(/in a transaction/);
      expect([early.errors, late.errors]).toEqual([[refusal], [refusal]]);
      await client.query('ROLLBACK');
      await wrap(store(client, PATIENT)).cache.set([], 'after');
      expect(await wrap(open())()).toBe('after');
    },
  );

  it.each(releases)(
    'holds 5 connections of a pool of the %s driver while it is blocked, and then frees them',
    async (_, load) => {
      const pool = poolWith(load(driver), 6);
      const blocked = store(pool, PATIENT);
      const fs = Array.from({ length: 8 }, (_, n) => wrap(blocked, counting(), { name: `${n}` }));
      await fs[0].cache.clear();
      const rival = await connect();
      onTestFinished(() => rival.end());
      await rival.query(LOCK[kind]);
      vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
      const calls = Promise.all(fs.map((f) => f()));
      await settle();
      await pool.query('SELECT 1');
      await vi.advanceTimersByTimeAsync(10_000);
      expect(await calls).toEqual(Array(8).fill(1));
      await vi.advanceTimersByTimeAsync(10_000);
      const lend = () => (pool.getConnection ? pool.getConnection() : pool.connect());
      for (const one of await Promise.all(Array.from({ length: 6 }, lend))) one.release();
      await pool.end();
    },
  );

  it('tries again when it loses a deadlock', async () => {
    const f = wrap(open());
    await f();
    const rival = await connect();
    onTestFinished(() => rival.end());
    await rival.query('BEGIN');
    await server().prepareToWin(rival);
    await rival.query('SELECT * FROM memokit_entries FOR UPDATE');
    const deleted = f.cache.delete();
    await server().untilBlocked();
    await rival.query('SELECT * FROM memokit_functions FOR UPDATE');
    await rival.query('ROLLBACK');
    expect(await deleted).toBe(true);
  });

  it('keeps 10,000 invalidations of a function, and takes an older run as invalidated', async () => {
    const f = wrap(open(), async () => {
      await wrap(open()).cache.delete('other');
      await query('UPDATE memokit_functions SET tick = tick + 9999');
      await wrap(open()).cache.delete('other');
    });
    await f();
    expect([
      await f.cache.has(),
      (await query('SELECT tick FROM memokit_invalidations')).length,
    ]).toEqual([false, 1]);
  });
}
