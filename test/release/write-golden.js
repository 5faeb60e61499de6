// Has a release in releases.js write its golden data, for each kind of store:
//   node test/release/write-golden.js 0.2.0
import assert from 'node:assert';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { defineFunctions, digestsOf, writeScenario } from '../store/golden/scenario.js';
import { MariadbServer, PostgresServer, RedisCluster, RedisServer } from '../support/servers.js';
import { ROOT } from '../support/tools.js';
import { dumpMysql, dumpPostgres, dumpRedis } from './dumps.js';
import { packageOf, RELEASES } from './releases.js';

const release = RELEASES.find(({ name }) => name === process.argv[2]);
assert(release, `Name a release: ${RELEASES.map(({ name }) => name).join(', ')}`);
const require = createRequire(join(packageOf(release.commit), 'package.json'));
const Database = require('better-sqlite3');
const api = { ...require('memokit'), ...require('memokit/tracker'), ...require('memokit/sqlite') };
const folder = join(ROOT, 'test/store/golden', release.name);

async function fill(kind, url) {
  const store = require(`memokit/${kind}`)[kind](url, { deadline: '10s' });
  const errors = [];
  const onError = (error) => errors.push(error);
  await writeScenario(defineFunctions(api, { store, onError, source: 'golden' })).finally(() =>
    store.close(),
  );
  assert.deepEqual(errors, []);
}

async function save(name, content) {
  const filepath = join(folder, name);
  const options = { ...(await resolveConfig(filepath)), filepath };
  writeFileSync(
    filepath,
    name.endsWith('.json') ? await format(JSON.stringify(content), options) : content,
  );
}

async function writeSqlite() {
  const file = join(folder, 'sqlite.db');
  await fill('sqlite', file);
  // Small pages keep the file small. Their size cannot change while there is a write-ahead log.
  const database = new Database(file);
  const mode = database.pragma('journal_mode', { simple: true });
  database.exec(
    `PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM; PRAGMA journal_mode = ${mode}`,
  );
  database.close();
}

async function writeServer(Server, kind, name, dump) {
  const server = await Server.start();
  try {
    await fill(kind, server.url);
    await save(name, await dump(server));
  } finally {
    await server.stop();
  }
}

process.chdir(ROOT);
// This fails if the folder exists: golden data never changes.
mkdirSync(folder);
try {
  await save('digests.json', digestsOf({ ...api, Database }));
  await writeSqlite();
  await writeServer(RedisServer, 'redis', 'redis.json', dumpRedis);
  await writeServer(RedisCluster, 'redis', 'cluster.json', dumpRedis);
  await writeServer(PostgresServer, 'postgres', 'postgres.sql', dumpPostgres);
  await writeServer(MariadbServer, 'mysql', 'mysql.sql', dumpMysql);
} catch (error) {
  rmSync(folder, { recursive: true });
  throw error;
}
