// On workerd, a run and its timers end with the request that began them.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { recipe } from '../../support/recipes.js';
import { ROOT } from '../../support/tools.js';
import { hasWorkerd, startWorker } from './workerd.js';

const ENDED = /request that has since ended/;

/** @param usual What every call tells worker.js. */
async function start(usual) {
  const { get, origin } = await startWorker(join(import.meta.dirname, 'worker.js'));
  const call = (how) => get(`/?how=${encodeURIComponent(JSON.stringify({ ...usual, ...how }))}`);
  return {
    call,
    origin,
    called: (count) => vi.waitUntil(async () => (await get('/calls')) === String(count), 10_000),
    /** A call that must start a run, which gets `text` from the server. */
    async run(text, how) {
      const answer = call(how);
      (await origin.next()).end(text);
      return answer;
    },
    /** A call that must start a run, and whose request ends while that waits for the server. */
    async cutOff(how) {
      const answer = call({ hold: true, ...how });
      await origin.next();
      (await origin.next('/hold')).end();
      return answer;
    },
  };
}

describe.skipIf(!hasWorkerd)('on workerd', () => {
  it('a later request awaits the promise that an earlier one cached', async () => {
    const { call, run } = await start({});
    expect([await run('one'), await call(), await call()]).toEqual(['one', 'one', 'one']);
  });

  it.each([
    [{}],
    [{ options: { timeout: '1m' } }],
    [{ options: { abortable: true }, signal: true }],
    [{ returns: 'response' }],
  ])('concurrent requests share a run (%j)', async (usual) => {
    const { call, called, origin } = await start(usual);
    const answers = [call(), call(), call()];
    await called(3);
    (await origin.next()).end('one');
    expect(await Promise.all(answers)).toEqual(['one', 'one', 'one']);
  });

  it.each([{}, { timeout: '1m' }])(
    "a request that aborts leaves another's run alone (%j)",
    async (options) => {
      const { call, called, origin } = await start({ options: { ...options, abortable: true } });
      const first = call({ signal: true });
      await called(1);
      expect(await call({ signal: 'aborts' })).toBe('gone');
      (await origin.next()).end('one');
      expect(await first).toBe('one');
    },
  );

  describe('after a refresh is cut off', () => {
    const STALE = { ttl: '1m', staleWhileRevalidate: '1h' };

    it.each([{}, { timeout: '2h' }])(
      'a call runs the function once the stale window has ended (%j)',
      async (options) => {
        const { call, cutOff, run } = await start({ options: { ...STALE, ...options } });
        await run('old');
        expect([await cutOff({ at: 60_000 }), await call({ at: 3_659_999 })]).toEqual([
          'old',
          'old',
        ]);
        expect([await run('new', { at: 3_660_000 }), await call()]).toEqual(['new', 'new']);
      },
    );

    it('another refresh starts once it is overdue by timeout', async () => {
      const { call, cutOff, origin, run } = await start({ options: { ...STALE, timeout: '1m' } });
      await run('old');
      await cutOff({ at: 60_000 });
      const stale = run('new', { at: 120_000, hold: true });
      await vi.waitUntil(async () => (await call()) === 'new', 10_000);
      (await origin.next('/hold')).end();
      expect(await stale).toBe('old');
    });
  });

  describe('after a run is cut off', () => {
    it('a call does not join it once it is overdue', async () => {
      const { call, cutOff, run } = await start({ options: { timeout: '1m' } });
      await cutOff({ leave: true });
      expect([await run('new', { at: 60_000 }), await call()]).toEqual(['new', 'new']);
    });

    it.each([false, true])(
      'a call that joins it in time gets TIMEOUT when the time is up (abortable: %s)',
      async (abortable) => {
        const { call, cutOff, run } = await start({
          options: { timeout: '1m', abortable },
          signal: abortable,
        });
        await cutOff({ leave: true });
        expect([await call({ at: 59_990 }), await run('new')]).toEqual(['TIMEOUT', 'new']);
      },
    );

    it('a call that had joined it while it ran gets TIMEOUT too', async () => {
      const { call, called, origin } = await start({ options: { timeout: '1m' } });
      const first = call({ hold: true, leave: true });
      await called(1);
      const second = call({ at: 59_500 });
      await called(2);
      (await origin.next('/hold')).end();
      expect([await first, await second]).toEqual(['left', 'TIMEOUT']);
    });

    it("without a timeout, one call gets workerd's error and the next runs the function", async () => {
      const { call, cutOff, run } = await start({});
      await cutOff({ leave: true });
      expect(await call()).toMatch(ENDED);
      expect(await run('new')).toBe('new');
    });
  });

  it.each([false, true])('later requests read a cached Response (sent on: %s)', async (forward) => {
    const { call, run } = await start({ returns: 'response', forward });
    expect([await run('body'), await call(), await call()]).toEqual(['body', 'body', 'body']);
  });

  it('a Response whose request ended before its body was read cannot be read later', async () => {
    const { call, run } = await start({ returns: 'response' });
    expect(await run('body', { unread: true })).toBe('200');
    expect(await call()).toMatch(/on behalf of a different request/);
  });

  it("the manual's recipe answers later requests from the cache", async () => {
    const entry = join(ROOT, 'build/test/workers-recipe.js');
    const fetchRates =
      "async function fetchRates() { return (await fetch('http://127.0.0.1/')).json(); }";
    mkdirSync(dirname(entry), { recursive: true });
    writeFileSync(entry, recipe('Cloudflare Workers') + fetchRates);
    const { get, origin } = await startWorker(entry);
    const first = get('/');
    (await origin.next()).end('[1,2]');
    expect([await first, await get('/')]).toEqual(['[1,2]', '[1,2]']);
  });
});
