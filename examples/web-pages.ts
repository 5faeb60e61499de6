// A web application with two tenants, whose cached pages follow its database. A write names only the
// rows that it changed.
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import Database from 'better-sqlite3';
import { memoize } from 'memokit';
import { createTracker } from 'memokit/tracker';

const database = new Database(':memory:');
database.exec(`
  CREATE TABLE users (tenant TEXT, id INTEGER, name TEXT, team INTEGER, PRIMARY KEY (tenant, id));
  INSERT INTO users VALUES
    ('acme', 1, 'Ann', 7), ('acme', 2, 'Bo', 7), ('acme', 3, 'Cy', 8), ('zenith', 1, 'Zoe', 7)`);

const requests = new AsyncLocalStorage<string>();
const tenant = (): string | undefined => requests.getStore();
// Tags are not divided by context, so each holds its tenant.
const teamTag = (team: number): string => `${tenant()}:team:${team}`;

const tracker = createTracker();
const options = { tracker, context: tenant, maxSize: 10_000 };
let queries = 0;

function select<T>(column: string, by: string, value: number): T[] {
  queries++;
  const sql = `SELECT ${column} FROM users WHERE tenant = ? AND ${by} = ?`;
  return database.prepare<unknown[], T>(sql).pluck().all(tenant(), value);
}

function update(column: string, id: number, value: unknown): void {
  const sql = `UPDATE users SET ${column} = ? WHERE tenant = ? AND id = ?`;
  database.prepare(sql).run(value, tenant(), id);
}

const userName = memoize((id: number) => select<string>('name', 'id', id)[0], options);

// A list changes when a row joins or leaves it, which no entry of a single row can show. So it has a tag.
const members = memoize((team: number) => select<number>('id', 'team', team), {
  ...options,
  tags: (_, team) => [teamTag(team)],
});

const escaped = (text: string): string =>
  text.replace(/[&<>]/g, (one) => `&#${one.charCodeAt(0)};`);
const card = memoize((id: number) => `<li>${escaped(userName(id))}`, options);
const teamPage = memoize(
  (team: number) =>
    `<ul>${members(team)
      .map((id) => card(id))
      .join('')}</ul>`,
  options,
);

function rename(id: number, name: string): void {
  update('name', id, name);
  userName.cache.delete(id);
}

function move(id: number, team: number): void {
  const change = database.transaction(() => {
    const [old] = select<number>('team', 'id', id);
    update('team', id, team);
    tracker.invalidate(teamTag(old), teamTag(team));
    // This call sees the uncommitted row. It is not cached, so a rollback leaves no trace of it.
    if (members(team).length > 2) throw new Error('the team is full');
  });
  tracker.transaction(change);
}

const server = createServer(({ method, url = '' }, response) => {
  const [, name, action, id, value] = url.split('/');
  try {
    requests.run(name, () => {
      if (method !== 'POST')
        response.setHeader('content-type', 'text/html').write(teamPage(Number(id)));
      else if (action === 'rename') rename(Number(id), value);
      else move(Number(id), Number(value));
    });
  } catch {
    response.statusCode = 409;
  }
  response.end();
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const site = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

for (const change of ['', '', '/acme/rename/2/Di', '/acme/move/1/8', '/acme/move/2/8']) {
  const isRefused = change && !(await fetch(site + change, { method: 'POST' })).ok;
  queries = 0;
  const pages = await Promise.all(
    ['/acme/team/7', '/acme/team/8', '/zenith/team/7'].map(async (path) =>
      (await fetch(site + path)).text(),
    ),
  );
  const label = (change || 'no change') + (isRefused ? ', rolled back' : '');
  console.log(`${label}: ${pages.join(' ')}, queries: ${queries}`);
}
server.close();
