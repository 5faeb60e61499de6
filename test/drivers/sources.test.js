import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { freePort } from '../support/servers.js';
import { thrownBy } from '../support/tools.js';
import { require } from '../store/built.js';
import { wrap } from './helpers.js';

const KINDS = ['redis', 'postgres', 'mysql'];
const open = (kind, ...args) => require(`memokit/${kind}`)[kind](...args);

it.each([
  ['http://app:hunter2@127.0.0.1/0', /must start with/],
  ['app:hunter2@127.0.0.1', /must start with/],
  ['', /must start with/],
  ['KIND://app:hunter2/x@127.0.0.1/0', /no valid host.*encodeURIComponent/],
  ['KIND://app:hunter2', /no valid host/],
  ['KIND://app:1#hunter2@127.0.0.1/0', /@ after its host/],
  ['KIND://app:1/hunter2@127.0.0.1/0', /@ after its host/],
  ['KIND://app:1?hunter2@127.0.0.1/0', /@ after its host/],
  ['KIND://app:hunter2%@127.0.0.1/0', /% that begins no escape/],
  [undefined, /a URL, or a client/],
  [{ password: 'hunter2' }, /a URL, or a client/],
])('refuses the source %j at once, and shows no password', (source, message) => {
  for (const kind of KINDS) {
    const error = thrownBy(() => open(kind, source?.replace?.('KIND', kind) ?? source));
    expect(error).toMatchObject({
      code: 'INVALID_OPTION',
      message: expect.stringMatching(message),
    });
    expect(inspect(error)).not.toContain('hunter2');
  }
});

it('wants a database where one is needed', () => {
  expect(() => open('redis', 'redis://127.0.0.1/cache')).toThrow(/database number/);
  expect(() => open('mysql', 'mysql://127.0.0.1')).toThrow(/name of a database/);
});

it.each([
  ['mysql', 'ssl-mode=REQUIRED'],
  ['mysql', 'sslmode=require'],
  ['mysql', 'sslaccept=strict'],
  ['mysql', 'useSSL=true'],
  ['redis', 'ssl=true'],
  ['redis', 'tls=1'],
])('does not let a %s URL with ?%s connect in plain text', (kind, query) => {
  expect(() => open(kind, `${kind}://127.0.0.1/0?${query}`)).toThrow(/asks for TLS/);
});

it.each([
  'mysql://127.0.0.1/0?ssl-mode=DISABLED',
  'mysql://127.0.0.1/0?sslmode=require&ssl={}',
  'rediss://127.0.0.1/0?ssl=true',
  'postgres://127.0.0.1/0?sslmode=require',
])('takes %s, which gets what it asks for', (url) => {
  expect(() => open(/redis|mysql|postgres/.exec(url)[0], url)).not.toThrow();
});

it("refuses what has a Redis client's commands and gives no promises", () => {
  const nodeRedis = require('redis').createClient();
  const ioredis = new (require('ioredis').Redis)({ lazyConnect: true });
  for (const source of [nodeRedis.legacy(), nodeRedis.multi(), ioredis.pipeline()]) {
    expect(() => open('redis', source)).toThrow(/a URL, or a client/);
  }
});

it.each(KINDS)('names the place of a %s server that is not there', async (kind) => {
  const port = await freePort();
  const f = wrap(
    open(kind, new URL(`${kind}://app:hunter2@127.0.0.1:${port}/0`), { deadline: '10s' }),
  );
  expect([await f(), await f(), f.errors]).toEqual([
    1,
    2,
    [expect.stringMatching(`${port}" failed: connect ECONNREFUSED`)],
  ]);
});

it('says in plain words that an ioredis client has no connection', async () => {
  const { Redis } = require('ioredis');
  const options = { host: '127.0.0.1', port: await freePort(), retryStrategy: null };
  const client = new Redis({ ...options, lazyConnect: true, enableOfflineQueue: false });
  const f = wrap(open('redis', client));
  expect([await f(), f.errors]).toEqual([
    1,
    [expect.stringMatching(/Redis store failed: the connection was lost$/)],
  ]);
  client.disconnect();
});
