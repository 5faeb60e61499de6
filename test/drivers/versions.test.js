// What the stores make of the version of a driver. Each driver here is a stand-in that says that it was loaded.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { temporaryFolder } from '../support/processes.js';
import { ROOT } from '../support/tools.js';

function errorWith(kind, versions) {
  const cwd = temporaryFolder();
  for (const path of ['package.json', 'dist/esm'])
    cpSync(join(ROOT, path), join(cwd, 'node_modules/memokit', path), { recursive: true });
  for (const [name, version] of Object.entries(versions)) {
    const folder = join(cwd, 'node_modules', name);
    mkdirSync(folder);
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ name, version }));
    writeFileSync(join(folder, 'index.js'), `throw new Error('loaded ${name}');`);
  }
  const source = kind === 'sqlite' ? ':memory:' : `${kind}://127.0.0.1/0`;
  const script = `
    const store = require('memokit/${kind}').${kind}('${source}');
    require('memokit').memoize(async () => 1, { store, name: 'f', onError: (e) => console.log(e.message) })();`;
  return execFileSync(process.execPath, ['-e', script], { cwd, encoding: 'utf8' });
}

it.each([
  ['redis', { redis: '4.1.1' }, /needs redis 4\.2 or later, and 4\.1\.1 is installed/],
  ['redis', { redis: '4.10.0' }, /loaded redis/],
  ['redis', { ioredis: '5.2.4' }, /needs ioredis 5\.2\.5 or later/],
  ['redis', { redis: '3.1.2', ioredis: '5.2.5' }, /loaded ioredis/],
  ['postgres', { pg: '8.8.0' }, /needs pg 8\.9 or later/],
  ['postgres', { pg: '9.0.0-alpha.1' }, /loaded pg/],
])('opens %s with %j', (kind, versions, message) => {
  expect(errorWith(kind, versions)).toMatch(message);
});

// Later releases of Node have their own SQLite.
if (parseInt(process.versions.node) < 22) {
  it.each([
    ['11.10.0', /loaded better-sqlite3/],
    ['13.0.0', /13\.0\.0 does not work on Node 2.*npm install better-sqlite3@12/],
  ])('opens SQLite with better-sqlite3 %s', (version, message) => {
    expect(errorWith('sqlite', { 'better-sqlite3': version })).toMatch(message);
  });
}
