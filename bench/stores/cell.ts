// Fills a database, measures one reader of it, and prints microseconds for a hit and for an insert.
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { memoize } from 'memokit';
import { sqlite } from 'memokit/sqlite';
import { seeded } from '../random.js';

interface User {
  id: number;
  name: string;
  roles: string[];
}
type Get = (id: number) => User | Promise<User>;

let runs = 0;
const load = (id: number): User => (
  runs++,
  { id, name: `User number ${id}`, roles: ['reader', 'writer'] }
);

/** Filling in one transaction is much quicker, and gives the same tables. */
function fill(file: string, count: number, wire: (database: Database.Database) => Get): void {
  const database = new Database(file);
  database.pragma('journal_mode = WAL');
  const get = wire(database);
  database.transaction(() => {
    for (let id = 0; id < count; id++) void get(id);
  })();
  database.close();
}

function byHand(database: Database.Database): Get {
  // The settings that memokit gives its own connection.
  database.pragma('synchronous = NORMAL');
  database.pragma('cache_size = -65536');
  database.exec('CREATE TABLE IF NOT EXISTS cache (key TEXT PRIMARY KEY, value TEXT)');
  const select = database
    .prepare<[string], string>('SELECT value FROM cache WHERE key = ?')
    .pluck();
  const insert = database.prepare('INSERT INTO cache VALUES (?, ?)');
  return (id) => {
    const text = select.get(`user:${id}`);
    if (text !== undefined) return JSON.parse(text) as User;
    const user = load(id);
    insert.run(`user:${id}`, JSON.stringify(user));
    return user;
  };
}

function withMemokit(file: string, count: number, memory?: { maxSize: number }): Get {
  const wire = (source: string | Database.Database): Get =>
    memoize(load, { store: sqlite(source), name: 'user', maxSize: count, memory });
  fill(file, count, wire);
  return wire(file);
}

interface Keyv {
  get(key: string): Promise<User | undefined>;
  set(key: string, value: User): Promise<unknown>;
}

function withKeyv(file: string, count: number): Get {
  const peer = createRequire(join(process.cwd(), 'bench/peers/'));
  const { Keyv } = peer('keyv') as { Keyv: new (options: { store: unknown }) => Keyv };
  const { KeyvSqlite } = peer('@keyv/sqlite') as { KeyvSqlite: new (uri: string) => unknown };
  fill(file, count, (database) => {
    database.exec('CREATE TABLE keyv (key VARCHAR(255) PRIMARY KEY, value TEXT)');
    const insert = database.prepare('INSERT INTO keyv VALUES (?, ?)');
    return (id) => (insert.run(`keyv:user:${id}`, JSON.stringify({ value: load(id) })), load(id));
  });
  const keyv = new Keyv({ store: new KeyvSqlite(`sqlite://${file}`) });
  return async (id) => {
    let user = await keyv.get(`user:${id}`);
    if (!user) await keyv.set(`user:${id}`, (user = load(id)));
    return user;
  };
}

const READERS = {
  memokit: withMemokit,
  'memokit with memory': (file, count) => withMemokit(file, count, { maxSize: count }),
  'by hand': (file, count) => (fill(file, count, byHand), byHand(new Database(file))),
  keyv: withKeyv,
} satisfies Record<string, (file: string, count: number) => Get>;

export type ReaderName = keyof typeof READERS;

/** The mean of the best second, with the event loop turning, so that work put off to timers counts. */
async function microseconds(get: Get, nextId: () => number, seconds: number): Promise<number> {
  let best = Infinity;
  for (let round = 0; round < seconds; round++) {
    const start = performance.now();
    let calls = 0;
    while (performance.now() - start < 1000) {
      for (let i = 0; i < 200; i++, calls++) {
        const id = nextId();
        const answer = get(id);
        if ((answer instanceof Promise ? await answer : answer).id !== id)
          throw new Error('A wrong answer.');
      }
      await setImmediate();
    }
    best = Math.min(best, ((performance.now() - start) * 1000) / calls);
  }
  return best;
}

const count = Number(process.argv[3]);
const folder = mkdtempSync(join(tmpdir(), 'memokit-'));
try {
  const get = READERS[process.argv[2] as ReaderName](join(folder, 'cache.db'), count);
  const random = seeded(1);
  runs = 0;
  const hit = await microseconds(get, () => Math.floor(random() * count), 4);
  if (runs) throw new Error(`${runs} calls missed that were meant to hit.`);
  let id = count;
  console.log(JSON.stringify([hit, await microseconds(get, () => id++, 3)]));
} finally {
  rmSync(folder, { recursive: true });
}
