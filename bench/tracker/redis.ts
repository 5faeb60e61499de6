// The processor time that a hit on Redis costs the client, with a tracker and without one.
import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { Redis } from 'ioredis';
import { memoize } from 'memokit';
import { redis } from 'memokit/redis';
import { createTracker } from 'memokit/tracker';
import { seeded } from '../random.js';
import { printTable } from '../table.js';

const KEYS = 20_000;
const ROUNDS = 7;
const KINDS = ['no tracker', 'two tags', 'two tags, and read another function'] as const;
const CLIENTS = ['node-redis', 'ioredis'];
const IN_FLIGHT = [1, 50];

/** The microseconds of a hit. Each kind has a process of its own, since a tracker slows every `await`. */
async function measure(kind: string, client: string, url: string): Promise<number[]> {
  const store = redis(client === 'ioredis' ? new Redis(url) : url);
  const tracker = kind === KINDS[0] ? undefined : createTracker({ store });
  const options = { store, tracker, version: 1, ttl: '1h' as const };
  let runs = 0;
  const load = (id: number): Promise<{ id: number }> =>
    Promise.resolve({ id, name: `User number ${id}`, roles: ['reader', 'writer'], run: runs++ });
  const tags = tracker && ((_: unknown, id: number) => ['users', `user:${id}`]);
  const user = memoize(load, { ...options, name: `${client} ${kind}`, tags });
  const page = memoize(async (id: number) => user(id), { ...options, name: `${client} page` });
  const get = kind === KINDS[2] ? page : user;
  for (let id = 0; id < KEYS; id += 100)
    await Promise.all(Array.from({ length: 100 }, (_, i) => get(id + i)));
  // The entries are then behind the log, as they are on any site.
  await tracker?.invalidate('unrelated');
  const [random, runsBefore] = [seeded(1), runs];

  async function round(inFlight: number): Promise<number> {
    const each = inFlight === 1 ? 3000 : 600;
    const start = process.cpuUsage();
    const caller = async (): Promise<void> => {
      for (let i = 0; i < each; i++) await get(Math.floor(random() * KEYS));
    };
    await Promise.all(Array.from({ length: inFlight }, caller));
    const { user, system } = process.cpuUsage(start);
    return (user + system) / (each * inFlight);
  }
  const medians: number[] = [];
  for (const inFlight of IN_FLIGHT) {
    const times: number[] = [];
    while (times.length < ROUNDS) times.push(await round(inFlight));
    medians.push(times.sort((a, b) => a - b)[ROUNDS >> 1]);
  }
  if (runs !== runsBefore) throw new Error('Calls missed that were meant to hit.');
  return medians;
}

async function compare(): Promise<void> {
  const { RedisServer } = (await import(pathToFileURL('test/support/servers.js').href)) as {
    RedisServer: { start(): Promise<{ url: string; stop(): Promise<unknown> }> };
  };
  const server = await RedisServer.start();
  const inProcess = (...args: string[]): number[] =>
    JSON.parse(String(execFileSync(process.execPath, [process.argv[1], ...args]))) as number[];
  try {
    const rows = CLIENTS.flatMap((client) => {
      const [plain, ...tracked] = KINDS.map((kind) => inProcess(kind, client, server.url));
      return IN_FLIGHT.map((inFlight, i) => [
        client,
        `${inFlight}`,
        plain[i].toFixed(1),
        ...tracked.map((times) => `${times[i].toFixed(1)} (${(times[i] / plain[i]).toFixed(1)}x)`),
      ]);
    });
    printTable(['microseconds of processor time', 'in flight', ...KINDS], rows);
  } finally {
    await server.stop();
  }
}

const [kind, client, url] = process.argv.slice(2);
if (url)
  process.stdout.write(JSON.stringify(await measure(kind, client, url)), () => process.exit());
else await compare();
