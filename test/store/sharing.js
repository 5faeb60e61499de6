// What every store does for several real processes.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, it, vi } from 'vitest';
import { launchAgent, startAgent, temporaryFolder } from '../support/processes.js';
import { act, staleAnswers } from './history.js';

/** Gives an agent `f`, an async function that notes each run in a file and ends by `finish(value)`. */
async function defineSlow(context, place, runs, options, storeOptions) {
  const { memoize, open, fs, onError } = context;
  const slow = async () => {
    fs.appendFileSync(runs, 'x');
    return new Promise((resolve) => (context.finish = resolve));
  };
  const store = await open(place, storeOptions);
  context.finish = undefined;
  context.f = memoize(slow, { store, name: 'slow', version: 1, onError, ...options });
}
const beginCall = (context) => void (context.call = context.f());
const finishCall = ({ finish, call }, value) => (finish?.(value), call);

/** @param newPlace Gives the way to an empty store, and its URL. */
export function sharing({ binary = process.execPath, newPlace, crowd, isCluster = false }) {
  const pool = [];
  const agents = (count) =>
    Array.from({ length: count }, (_, i) => (pool[i] ??= launchAgent(binary)));
  const all = (some, ...task) => Promise.all(some.map((agent) => agent.run(...task)));
  afterAll(() => Promise.all(pool.map((agent) => agent.kill())));

  async function slowSetting() {
    const file = join(temporaryFolder(), 'runs');
    const place = await newPlace();
    const count = () => readFileSync(file, 'utf8').length;
    return {
      define: (agent, ...options) => agent.run(defineSlow, place, file, ...options),
      reach: (runs) => vi.waitFor(() => expect(count()).toBe(runs), 10_000),
    };
  }

  it('a second process gets every type back from one that exited by itself', async () => {
    const place = await newPlace();
    const writer = startAgent(binary);
    await writer.run(async ({ memoize, open, SAMPLES }, place) => {
      const f = memoize(async (name) => SAMPLES[name], {
        store: await open(place),
        name: 'f',
        version: 1,
      });
      for (const name in SAMPLES) f(name);
    }, place);
    expect(await writer.end()).toBe(0);

    const wrong = await agents(1)[0].run(async ({ memoize, open, require, SAMPLES }, place) => {
      const f = memoize(async () => 'ran', { store: await open(place), name: 'f', version: 1 });
      const names = Object.keys(SAMPLES);
      const values = await Promise.all(names.map((name) => f(name)));
      return names.filter(
        (name, i) => !require('node:util').isDeepStrictEqual(values[i], SAMPLES[name]),
      );
    }, place);
    expect(wrong).toEqual([]);
  });

  if (!isCluster)
    it("a short script's hits count for the eviction order", async () => {
      const place = await newPlace();
      const [[steady], script] = [agents(1), startAgent(binary)];
      const call = async ({ memoize, open }, place, keys) => {
        const f = memoize(async (key) => key, { store: await open(place), name: 'f', maxSize: 2 });
        for (const key of keys) await f(key);
        return [await f.cache.has('a'), await f.cache.has('b')];
      };
      await steady.run(call, place, 'ab');
      await script.run(call, place, 'a');
      await script.end();
      expect(await steady.run(call, place, 'c')).toEqual([true, false]);
    });

  it(`${crowd} processes open a new store at once and hammer it`, async () => {
    const place = await newPlace();
    await all(agents(crowd), () => {});
    const hammer = async ({ memoize, open, errors, onError }, place, seed, most) => {
      const valueOf = async (n) => `${n}`.repeat(50);
      const f = memoize(valueOf, { store: await open(place), name: 'f', maxSize: 50, onError });
      for (let i = 0; i < 100; i++) {
        const n = (seed = (seed * 48271) % 2147483647) % 120;
        if ((await f(n)) !== (await valueOf(n))) errors.push(`wrong for ${n}`);
        if (i % 20 === 0) await f.cache.delete(n);
        if (i % 20 === 1) await f.cache.set([n], await valueOf(n));
        // On Redis, each process may be between a write and its eviction.
        if (i % 10 === 0 && (await f.cache.info()).size > most) errors.push('over the bound');
      }
      return [errors, (await f.cache.info()).hits > 0];
    };
    const most = isCluster ? 64 : 50;
    const outcomes = agents(crowd).map((agent, i) => agent.run(hammer, place, i + 1, most + crowd));
    expect(await Promise.all(outcomes)).toEqual(Array(crowd).fill([[], true]));
    const [size, found] = await agents(1)[0].run(async ({ memoize, open }, place) => {
      const valueOf = async (n) => `${n}`.repeat(50);
      const { cache } = memoize(valueOf, { store: await open(place), name: 'f' });
      const found = await Promise.all(Array.from({ length: 120 }, (_, n) => cache.has(n)));
      return [(await cache.info()).size, found.filter(Boolean).length];
    }, place);
    expect([size, size > 40 && size <= most]).toEqual([found, true]);
  });

  it('four processes with 50 calls each run an async function once', async () => {
    const { define, reach } = await slowSetting();
    await Promise.all(agents(4).map((agent) => define(agent)));
    const callMany = (context) =>
      void (context.call = Promise.all(Array.from({ length: 50 }, () => context.f())));
    await all(agents(4), callMany);
    await reach(1);
    expect((await all(agents(4), finishCall, 'value')).flat()).toEqual(Array(200).fill('value'));
    await reach(1);
  });

  it.each(['SIGKILL', 'SIGSTOP'])(
    'another takes over from a lease holder that gets %s',
    async (signal) => {
      const { define, reach } = await slowSetting();
      const [waiter, holder] =
        signal === 'SIGKILL' ? [...agents(1), startAgent(binary)] : agents(2);
      for (const agent of [holder, waiter]) await define(agent, {}, { lease: 600 });
      await holder.run(beginCall);
      await reach(1);
      await waiter.run(beginCall);
      holder.signal(signal);
      await reach(2);
      if (signal === 'SIGSTOP') {
        holder.signal('SIGCONT');
        expect(await holder.run(finishCall, 'late')).toBe('late');
      }
      expect(await waiter.run(finishCall, 'new')).toBe('new');
      expect(await waiter.run(({ f }) => f.cache.peek())).toBe('new');
    },
  );

  it('a delete beats a run in another process, and reaches its memory within a second', async () => {
    const { define, reach } = await slowSetting();
    const [runner, deleter] = agents(2);
    await define(runner, { memory: {} });
    await define(deleter);
    await runner.run(beginCall);
    await reach(1);
    await deleter.run(({ f }) => f.cache.delete());
    expect(await runner.run(finishCall, 'old')).toBe('old');
    await runner.run(beginCall);
    await reach(2);
    await runner.run(finishCall, ['new']);
    await vi.waitFor(
      async () => expect(await runner.run(async ({ f }) => (await f()) === (await f()))).toBe(true),
      10_000,
    );
    await deleter.run(({ f }) => f.cache.delete());
    await runner.run((context) => {
      const now = performance.now.bind(performance);
      performance.now = () => now() + 1000;
      context.f();
    });
    await reach(3);
    await runner.run(({ finish }) => finish());
  });

  async function history(plan) {
    const [place, folder] = [await newPlace(), temporaryFolder()];
    const logs = agents(3).map((agent, id) =>
      agent.run(act, place, folder, { id, count: 3, ...plan }),
    );
    return (await Promise.all(logs)).flat();
  }

  it('no call gets a value from before an invalidation that has returned', async () => {
    expect(staleAnswers(await history({ steps: 80 }), 0)).toEqual([]);
    expect(staleAnswers(await history({ steps: 80, isUnfenced: true }), 0)).not.toEqual([]);
  });

  it('with a memory tier, none gets one a second later', async () => {
    const events = await history({ steps: 60, memory: {}, linger: 1300 });
    expect(staleAnswers(events, 1000)).toEqual([]);
    expect(staleAnswers(events, 0)).not.toEqual([]);
  });
}
