import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { dirname } from 'node:path';
import { Worker } from 'node:worker_threads';
import { describe, expect, it, vi } from 'vitest';
import { RUNTIMES, startAgent } from '../support/processes.js';
import { IS_ALL } from '../support/programs.js';
import { closing, Database, memoize, sqlite, temporaryFile } from './built.js';
import { sharing } from './sharing.js';

describe.each(RUNTIMES)('on %s', (runtime, binary) => {
  sharing({ binary, crowd: 4, newPlace: () => ({ way: 'sqlite', url: temporaryFile() }) });

  it('hits count for the eviction order even after process.exit()', async () => {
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

  it('eight processes hammer a new file with a synchronous function', async () => {
    const file = temporaryFile();
    const agents = Array.from({ length: 8 }, () => startAgent(binary));
    await Promise.all(agents.map((agent) => agent.run(() => {})));
    const hammer = ({ memoize, sqlite, errors, onError }, file, seed) => {
      const valueOf = (n) => `${n}`.repeat(50);
      // The deadline allows for a test machine that is busy with other work.
      const f = memoize(valueOf, {
        store: sqlite(file, { deadline: '10s' }),
        name: 'f',
        maxSize: 50,
        onError,
      });
      for (let i = 0; i < 400; i++) {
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

  const kills = runtime === 'this Node' && IS_ALL ? 50 : 5;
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
