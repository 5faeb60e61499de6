import { describe, expect, it } from 'vitest';
import { counter, settle } from '../support/tools.js';
import { closing, Database, memoize, require, sqlite, temporaryFile } from '../store/built.js';
import { failedInvalidations } from './backlog.js';
import { trackedBusySite } from './busy.js';
import { trackedDeploys } from './deploys.js';
import { trackedFreshness, trackedOutages } from './freshness.js';
import { trackedHistory } from './history.js';
import { trackedReuse } from './reuse.js';
import { storedTracker } from './stored.js';

const { createTracker } = require('memokit/tracker');

describe('on SQLite', () => {
  const newDatabase =
    (file = temporaryFile()) =>
    (options) =>
      sqlite(file, options);
  storedTracker({ newDatabase, settle });
});

trackedHistory({ newPlace: () => ({ way: 'sqlite', url: temporaryFile() }) });

describe('across processes on SQLite', () => {
  let file;
  const newDatabase = () => ((file = temporaryFile()), (options) => sqlite(file, options));
  // A tracker cannot read the logs during a transaction of the user's, as in a server's outage.
  const newLink = () => {
    const database = closing(new Database(file));
    return {
      open: (options) => sqlite(database, options),
      cut: () => database.exec('BEGIN'),
      heal: () => database.exec('COMMIT'),
    };
  };
  describe('old values', () => trackedFreshness({ newDatabase, settle }));
  describe('reuse', () => trackedReuse({ newDatabase, settle }));
  describe('outages', () => trackedOutages({ newDatabase, settle, newLink }));
  describe('deploys', () => trackedDeploys({ newDatabase, settle }));
  describe('a busy site', () => trackedBusySite({ newDatabase, settle }));

  const lockedLink = () => {
    const other = closing(new Database(file));
    return {
      open: (options) => sqlite(file, { ...options, deadline: 5 }),
      cut: () => other.exec('BEGIN IMMEDIATE'),
      heal: () => other.exec('COMMIT'),
    };
  };
  describe('a locked file', () =>
    failedInvalidations({ newDatabase, settle, newLink: lockedLink }));
});

it('runs no more statements for a join when 200 other functions are defined', async () => {
  let statements = 0;
  const store = closing(sqlite(closing(new Database(':memory:', { verbose: () => statements++ }))));
  const options = { store, tracker: createTracker({ store }), version: 1 };
  const f = memoize(async (n) => (await settle(), n), { ...options, name: 'f', tags: ['t'] });
  const costOfJoin = async (n) => {
    statements = 0;
    await Promise.all([f(n), f(n)]);
    return statements;
  };
  await costOfJoin(0);
  const alone = await costOfJoin(1);
  for (let i = 0; i < 200; i++) memoize(async () => i, { ...options, name: `other ${i}` });
  expect(await costOfJoin(2)).toBeLessThan(2 * alone);
});

it('keeps a value given to set after an invalidation that this process had not yet seen', () => {
  const file = temporaryFile();
  const [tracker, other] = [0, 1].map(() => createTracker({ store: closing(sqlite(file)) }));
  const f = memoize(() => 'computed', { tracker, tags: ['t'] });
  f(0);
  other.invalidate('t');
  f.cache.set([1], 'given');
  tracker.invalidate('unrelated');
  expect([f(1), f.cache.has(0)]).toEqual(['given', false]);
});

it("stays synchronous, and uses no entry inside the user's transaction", () => {
  const database = closing(new Database(':memory:'));
  const store = sqlite(database);
  const tracker = createTracker({ store });
  const options = { store, tracker, version: 1, onError() {} };
  const inner = memoize(counter(), { ...options, name: 'inner', tags: ['t'] });
  const outer = memoize(() => inner(), { ...options, name: 'outer' });
  expect([outer(), outer(), tracker.invalidate('t'), outer()]).toEqual([1, 1, undefined, 2]);
  database.exec('BEGIN');
  tracker.invalidate('t');
  expect(outer()).toBe(3);
  database.exec('ROLLBACK');
  tracker.invalidate('t');
  expect([outer(), outer()]).toEqual([4, 4]);
});
