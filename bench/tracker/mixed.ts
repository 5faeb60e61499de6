// Three processes read pages and write rows, with a tracker and with deletes by hand.
import { execFile } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import { memoize } from 'memokit';
import { redis } from 'memokit/redis';
import { createTracker } from 'memokit/tracker';
import { seeded } from '../random.js';
import { printTable } from '../table.js';

const KINDS = [
  'tracker, a tag',
  'tracker, one delete',
  'three deletes by hand, in order',
  'three deletes by hand, at once',
] as const;
const [PROCESSES, IN_FLIGHT, CALLS_EACH] = [3, 10, 2000];
const [TEAMS, TEAM_SIZE] = [200, 10];
const WRITE_SHARE = 0.05;

interface Counts {
  runs: number;
  stale: number;
}
interface Server {
  readonly url: string;
  stop(): Promise<unknown>;
}

const membersOf = (team: number): number[] =>
  Array.from({ length: TEAM_SIZE }, (_, i) => team * TEAM_SIZE + i);

/** A row is a counter on a second server, which also has each row's count as of its last invalidation. */
async function work(kind: string, seed: number, url: string, sourceUrl: string): Promise<Counts> {
  const [store, source] = [redis(url, { deadline: '10s' }), new Redis(sourceUrl)];
  const tracker = kind.startsWith('tracker') ? createTracker({ store }) : undefined;
  const counts = { runs: 0, stale: 0 };
  const options = { store, tracker, version: 1 };
  const user = memoize(async (id: number) => (counts.runs++, Number(await source.get(`${id}`))), {
    ...options,
    name: 'user',
    tags: kind === KINDS[0] ? (_, id) => [`user:${id}`] : undefined,
  });
  const card = memoize(async (id: number) => (counts.runs++, user(id)), {
    ...options,
    name: 'card',
  });
  const render = async (team: number): Promise<number[]> =>
    Promise.all(membersOf(team).map((id) => card(id)));
  const page = memoize(async (team: number) => (counts.runs++, render(team)), {
    ...options,
    name: 'page',
  });

  async function write(team: number, id: number): Promise<void> {
    const count = await source.incr(`${id}`);
    const deletes = [
      () => user.cache.delete(id),
      () => card.cache.delete(id),
      () => page.cache.delete(team),
    ];
    if (kind === KINDS[0]) await tracker?.invalidate(`user:${id}`);
    else if (kind === KINDS[1]) await deletes[0]();
    else if (kind === KINDS[2]) for (const one of deletes) await one();
    else await Promise.all(deletes.map((one) => one()));
    await source.zadd('invalidated', 'GT', count, id);
  }

  async function read(team: number): Promise<void> {
    const promised = await source.zmscore('invalidated', ...membersOf(team));
    if ((await page(team)).some((count, i) => count < Number(promised[i]))) counts.stale++;
  }

  const random = seeded(seed);
  const caller = async (): Promise<void> => {
    for (let i = 0; i < CALLS_EACH; i++) {
      const team = Math.floor(TEAMS * random() ** 3);
      const id = team * TEAM_SIZE + Math.floor(random() * TEAM_SIZE);
      await (random() < WRITE_SHARE ? write(team, id) : read(team));
    }
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, caller));
  return counts;
}

async function measure(kind: string, urls: string[]): Promise<string[]> {
  const [cache, source] = urls.map((url) => new Redis(url));
  await Promise.all([cache.flushall(), source.flushall(), cache.config('RESETSTAT')]);
  const start = performance.now();
  const all = await Promise.all(
    Array.from({ length: PROCESSES }, async (_, i) => {
      const args = [process.argv[1], kind, `${i + 1}`, ...urls];
      return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout) as Counts;
    }),
  );
  const seconds = (performance.now() - start) / 1000;
  // The store sends only these commands, and its scripts call none of them.
  const sent = (await cache.info('commandstats')).matchAll(/_(?:mget|eval|evalsha):calls=(\d+)/g);
  const requests = [...sent].reduce((sum, [, calls]) => sum + Number(calls), 0);
  const total = (name: keyof Counts): number => all.reduce((sum, one) => sum + one[name], 0);
  for (const client of [cache, source]) client.disconnect();
  const figures = [requests, total('runs'), total('stale')].map((n) => n.toLocaleString('en'));
  return [kind, ...figures, seconds.toFixed(1)];
}

async function compare(): Promise<void> {
  const { RedisServer } = (await import(pathToFileURL('test/support/servers.js').href)) as {
    RedisServer: { start(): Promise<Server> };
  };
  const servers = [await RedisServer.start(), await RedisServer.start()];
  try {
    const rows: string[][] = [];
    for (const kind of KINDS)
      rows.push(
        await measure(
          kind,
          servers.map(({ url }) => url),
        ),
      );
    const calls = (PROCESSES * IN_FLIGHT * CALLS_EACH).toLocaleString('en');
    printTable([`${calls} reads and writes`, 'requests', 'runs', 'stale answers', 'seconds'], rows);
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
}

const [kind, seed, url, sourceUrl] = process.argv.slice(2);
if (url) {
  const counts = await work(kind, Number(seed), url, sourceUrl);
  process.stdout.write(JSON.stringify(counts), () => process.exit());
} else await compare();
