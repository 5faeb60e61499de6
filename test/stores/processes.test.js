import { once } from 'node:events';
import { chmodSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Worker } from 'node:worker_threads';
import { describe, expect, it, vi } from 'vitest';
import { RUNTIMES, startAgent } from '../support/processes.js';
import { closing, Database, memoize, sqlite, temporaryFile } from './built.js';
import { SAMPLES } from './samples.js';

/** Starts `count` processes, and waits until all can answer, so that they can act at one moment. */
async function startAgents(binary, count) {
  const agents = Array.from({ length: count }, () => startAgent(binary));
  await Promise.all(agents.map((agent) => agent.run(() => {})));
  return agents;
}

/** Gives an agent `f`, an async function that notes each run in a file and ends by `finish(value)`. */
function defineSlow(context, file, options, storeOptions) {
  const { memoize, sqlite, fs, onError } = context;
  const slow = async () => {
    fs.appendFileSync(`${file}.runs`, 'x');
    return new Promise((resolve) => (context.finish = resolve));
  };
  context.f = memoize(slow, {
    store: sqlite(file, storeOptions),
    name: 'slow',
    version: 1,
    onError,
    ...options,
  });
}
const runsOf = (file) => readFileSync(`${file}.runs`, 'utf8').length;
const beginCall = (context) => void (context.call = context.f());
const finishCall = ({ finish, call }, value) => (finish(value), call);

describe.each(RUNTIMES)('on %s', (runtime, binary) => {
  it('a second process gets every type back from one that exited by itself', async () => {
    const file = temporaryFile();
    const writer = startAgent(binary);
    await writer.run(({ memoize, sqlite, SAMPLES }, file) => {
      const f = memoize(async (name) => SAMPLES[name], {
        store: sqlite(file),
        name: 'f',
        version: 1,
      });
      for (const name in SAMPLES) f(name);
    }, file);
    expect(await writer.end()).toBe(0);
    const { cache } = memoize(() => {}, { store: closing(sqlite(file)), name: 'f', version: 1 });
    for (const name in SAMPLES)
      expect([cache.has(name), cache.peek(name)]).toStrictEqual([true, SAMPLES[name]]);

    const wrong = await startAgent(binary).run(({ memoize, sqlite, SAMPLES }, file) => {
      const { cache } = memoize(() => {}, { store: sqlite(file), name: 'f', version: 1 });
      const { isDeepStrictEqual } = process.getBuiltinModule('node:util');
      return Object.keys(SAMPLES).filter(
        (name) => !isDeepStrictEqual(cache.peek(name), SAMPLES[name]),
      );
    }, file);
    expect(wrong).toEqual([]);
  });

  it("a short script's hits count for the eviction order", async () => {
    const file = temporaryFile();
    const options = { name: 'f', version: 1, maxSize: 2 };
    const f = memoize((key) => key, { store: closing(sqlite(file)), ...options });
    ['a', 'b'].forEach((key) => f(key));
    await startAgent(binary).run(
      ({ memoize, sqlite }, file, options) => {
        memoize(() => {}, { store: sqlite(file), ...options })('a');
        process.stdout.write('{ "id": 0 }\n', () => process.exit());
        return new Promise(() => {});
      },
      file,
      options,
    );
    await vi.waitFor(
      () =>
        expect(
          closing(new Database(file)).prepare('SELECT uses FROM memokit_functions').pluck().get(),
        ).toBe(3),
      10_000,
    );
    f('c');
    expect([f.cache.has('a'), f.cache.has('b')]).toEqual([true, false]);
  });

  it('eight processes open a new file at once and hammer it', async () => {
    const file = temporaryFile();
    const agents = await startAgents(binary, 8);
    const hammer = ({ memoize, sqlite, errors, onError }, file, seed) => {
      const valueOf = (n) => `${n}`.repeat(50);
      // The deadline allows for a test machine that is busy with other work.
      const f = memoize(valueOf, {
        store: sqlite(file, { deadline: '10s' }),
        name: 'f',
        maxSize: 50,
        onError,
      });
      for (let i = 0; i < 1000; i++) {
        const n = (seed = (seed * 48271) % 2147483647) % 120;
        if (f(n) !== valueOf(n)) errors.push(`wrong for ${n}`);
        if (i % 20 === 0) f.cache.delete(n);
        if (i % 20 === 1) f.cache.set([n], valueOf(n));
        if (f.cache.info().size > 50) errors.push('over the bound');
      }
      return [errors, f.cache.info().hits > 0];
    };
    expect(await Promise.all(agents.map((agent, i) => agent.run(hammer, file, i + 1)))).toEqual(
      Array(8).fill([[], true]),
    );
    expectSound(file);
  });

  it('four processes with 50 calls each run an async function once', async () => {
    const file = temporaryFile();
    const agents = await startAgents(binary, 4);
    await Promise.all(agents.map((agent) => agent.run(defineSlow, file, {}, { deadline: '10s' })));
    const callMany = (context) =>
      void (context.call = Promise.all(Array.from({ length: 50 }, () => context.f())));
    await Promise.all(agents.map((agent) => agent.run(callMany)));
    const results = agents.map((agent) =>
      agent.run(({ finish, call }) => (finish?.('value'), call)),
    );
    expect([(await Promise.all(results)).flat(), runsOf(file)]).toEqual([
      Array(200).fill('value'),
      1,
    ]);
  });

  it.each(['SIGKILL', 'SIGSTOP'])(
    'another takes over from a lease holder that gets %s',
    async (signal) => {
      const file = temporaryFile();
      const [holder, waiter] = await startAgents(binary, 2);
      for (const agent of [holder, waiter]) await agent.run(defineSlow, file, {}, { lease: 1000 });
      for (const agent of [holder, waiter]) await agent.run(beginCall);
      holder.signal(signal);
      await vi.waitFor(() => expect(runsOf(file)).toBe(2), 10_000);
      if (signal === 'SIGSTOP') {
        holder.signal('SIGCONT');
        expect(await holder.run(finishCall, 'late')).toBe('late');
      }
      expect(await waiter.run(finishCall, 'new')).toBe('new');
      expect(await waiter.run(({ f }) => f.cache.peek())).toBe('new');
    },
  );

  it('a delete beats a run in another process, and reaches its memory within a second', async () => {
    const file = temporaryFile();
    const [runner, deleter] = await startAgents(binary, 2);
    await runner.run(defineSlow, file, { memory: {} });
    await deleter.run(defineSlow, file);
    await runner.run(beginCall);
    await deleter.run(({ f }) => f.cache.delete());
    expect(await runner.run(finishCall, 'old')).toBe('old');
    await runner.run(beginCall);
    await runner.run(finishCall, ['new']);
    expect(await runner.run(async ({ f }) => (await f()) === (await f()))).toBe(true);
    await deleter.run(({ f }) => f.cache.delete());
    await runner.run((context) => {
      const aSecondLater = performance.now() + 1000;
      performance.now = () => aSecondLater;
      context.f();
    });
    expect(runsOf(file)).toBe(3);
  });

  it('a file without write permission is still read', async () => {
    const file = temporaryFile();
    const store = sqlite(file);
    memoize(() => 'stored', { store, name: 'f', version: 1 })('old');
    await store.close();
    chmodSync(file, 0o444);
    chmodSync(dirname(file), 0o777);
    const outcome = await startAgent(binary).run(({ memoize, sqlite, errors, onError }, file) => {
      memoize(() => {}, { store: sqlite(':memory:'), name: 'loads the driver' })();
      // Permissions do not bind root.
      if (process.getuid() === 0) process.setuid(65534);
      const f = memoize((key) => key, { store: sqlite(file), name: 'f', version: 1, onError });
      return [f('old'), f('new'), errors];
    }, file);
    expect(outcome).toEqual(['stored', 'new', [expect.stringMatching(/readonly/)]]);
  });

  const kills = runtime === 'this Node' ? 50 : 15;
  it(
    `the file is sound after each of ${kills} kills while writing`,
    { timeout: 180_000 },
    async () => {
      const file = temporaryFile();
      const valueOf = (n) => `${n} `.repeat(200 + ((n * 37) % 3000));
      for (let round = 0; round < kills; round++) {
        const agent = startAgent(binary);
        await agent.run(
          ({ memoize, sqlite }, file, source, round) => {
            const f = memoize((0, eval)(source), {
              store: sqlite(file),
              name: 'f',
              version: 1,
              maxSize: 40,
            });
            setImmediate(() => {
              for (let n = round; ; n++) f(n % 100);
            });
          },
          file,
          String(valueOf),
          round,
        );
        // Not a wait for anything: it picks the moment, from the creation of the file on.
        await new Promise((resolve) => setTimeout(resolve, 5 + ((round * 17) % 90)));
        await agent.kill();
        const [store, onError] = [sqlite(file), vi.fn()];
        const { cache } = memoize(() => {}, { store, name: 'f', version: 1, onError });
        const found = Array.from({ length: 100 }, (_, n) => [n, cache.peek(n)]).filter(
          ([, value]) => value,
        );
        expect(found.filter(([n, value]) => value !== valueOf(n))).toEqual([]);
        expect([found.length, onError.mock.calls]).toEqual([cache.info().size, []]);
        await store.close();
        expect(expectSound(file) > 0 || round < kills - 1).toBe(true);
      }
    },
  );
});

/** Checks the file and our own bookkeeping, and returns the number of entries. */
function expectSound(file) {
  const database = new Database(file);
  const one = (sql) => database.prepare(sql).pluck().get();
  const size = one('SELECT count(*) FROM memokit_entries');
  expect([
    one('PRAGMA integrity_check'),
    one('SELECT total(size) FROM memokit_functions'),
    one('SELECT count(*) FROM memokit_uses'),
  ]).toEqual(['ok', size, size]);
  database.close();
  return size;
}

it('shares results with a worker thread', async () => {
  const file = temporaryFile();
  const source = `
    const { memoize } = require('memokit');
    const store = require('memokit/sqlite').sqlite(require('node:worker_threads').workerData);
    memoize(() => 'from the worker', { store, name: 'f', version: 1 })();`;
  await once(new Worker(source, { eval: true, workerData: file }), 'exit');
  expect(memoize(() => {}, { store: closing(sqlite(file)), name: 'f', version: 1 })()).toBe(
    'from the worker',
  );
});
