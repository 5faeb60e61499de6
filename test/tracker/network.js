// A tracker behind a proxy: what it sends, and what it makes of replies that are late or lost.
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { counter, settle as nextTurn, upTo } from '../support/tools.js';
import { blockingClock, CHANGES, gate, useFleet } from './fleet.js';
import { runsOfSlowRecursion } from './reuse.js';

export function trackerOverNetwork(setting) {
  const { settle, newLink, server } = setting;
  const { world, member, pass } = useFleet(setting);
  let link;
  beforeEach(async () => void (link = await newLink()));

  const identity = async (n) => n;
  const define = (make, count) => upTo(count).map((i) => make(`other ${i}`, identity));
  /** On SQL, the first requests of a kind open connections, and prepare statements on each. */
  async function warmUp(action) {
    for (let i = 1; i <= 10; i++) await action(-i);
    await settle();
  }
  const bytesFor = (action) => link.bytesSent(async () => (await action(), settle()));

  it.each(CHANGES)(
    "carries %s that comes between a new process's first polls",
    async (_, change) => {
      const [one, other] = [member(link), member()];
      const [start, end] = [gate(), gate()];
      const render = async ({ user }) => {
        await start.wait();
        const name = await user(1);
        await end.wait();
        return `<${name}>`;
      };
      const [page, otherPage] = [one, other].map((at) => at.stored('page', () => render(at)));
      await other.user(1);
      const unrelated = define(one.stored, 3);
      await warmUp(() => Promise.all(unrelated.map((f) => f(1))));
      const early = page();
      await start.reached;
      await settle();

      const answered = link.hold('replies');
      start.open();
      await answered;
      // A round trip on another connection gives the server time for the rest of those requests.
      await other.user.cache.info();
      world.row = 'new';
      await change(other);
      const second = one.user(2);
      await nextTurn();
      link.release();
      await second;
      end.open();
      await early;
      await settle();
      expect([await otherPage(), await page(), world.errors]).toEqual(['<new>', '<new>', []]);
    },
  );

  it('keeps nothing in memory from before or during an outage in which the data was lost', async () => {
    const one = member(link);
    const page = one.local('page', async () => `<${await one.user(1)}>`);
    const tagged = one.local('tagged', async () => `<${world.row}>`, { tags: ['users'] });
    const both = async (id) => [await page(id), await tagged(id)];
    await both('before');
    await settle();
    link.cut();
    await pass(1000);
    await both('during');
    await settle();
    world.row = 'new';
    await member().tracker.invalidate('users');
    await server().wipe();
    link.heal();
    for (let i = 0; i < 2; i++) (await pass(1200), await one.user(2));
    expect([...(await both('before')), ...(await both('during'))]).toEqual(Array(4).fill('<new>'));
  });

  it('runs each step of a slow synchronous recursion once in an outage', async () => {
    const one = member(link);
    one.local('earlier', counter(), { tags: ['rules'] })();
    await settle();
    link.cut();
    await pass(1000);
    expect(runsOfSlowRecursion(one)).toBe(41);
  });

  describe('its requests', () => {
    it('are none while a process is idle', async () => {
      const one = member(link);
      const functions = [
        ...define(one.tiered, 10),
        one.local('tagged', identity, { tags: ['t'] }),
        one.local('reader', (id) => one.user(id)),
      ];
      await Promise.all(functions.map((f) => f(1)));
      await settle();
      expect([await link.bytesSent(() => pass(3000)), world.errors]).toEqual([0, []]);
    });

    it.each([
      ['call', (f) => f()],
      ['has', (f) => f.cache.has()],
    ])('go on for 30 seconds after a synchronous %s, and then end', async (_, use) => {
      const f = member(link).local('f', counter(), { tags: ['t'] });
      f();
      await pass(20_000, 400);
      expect(Number(use(f))).toBe(1);
      await pass(29_000, 400);
      expect(Number(use(f))).toBe(1);
      await pass(32_000, 400);
      expect([await link.bytesSent(() => pass(3000)), world.errors]).toEqual([0, []]);
    });

    it.each([
      ['an untracked hit', (one) => one.stored('f', identity, { tracker: undefined })],
      ['a hit in a memory tier', (one) => one.tiered('f', identity, { tags: ['t'] })],
      ['a hit in memory', (one) => one.local('f', (id) => one.user(id))],
    ])('for %s do not grow with the functions that were used earlier', async (_, make) => {
      const one = member(link);
      const f = make(one);
      const hitLater = async () => (vi.advanceTimersByTime(2000), f(1));
      await warmUp(hitLater);
      const alone = await bytesFor(hitLater);
      await Promise.all(define(one.tiered, 40).map((other) => other(1)));
      await settle();
      expect(await bytesFor(hitLater)).toBeLessThan(4 * alone);
      expect(world.errors).toEqual([]);
    });

    it.each(['stored', 'local'])(
      'for a join of a %s run do not grow with the functions that are defined',
      async (kind) => {
        const one = member(link);
        const block = blockingClock();
        let end;
        const render = vi.fn(async (id) => (await one.user(id), end.wait()));
        const f = one[kind]('f', render, { tags: ['t'] });
        const join = async (id) => {
          end = gate();
          const calls = [f(id), f(id)];
          await end.reached;
          block(1000);
          calls.push(f(id));
          await settle();
          end.open();
          await Promise.all(calls);
        };
        await warmUp(join);
        const alone = await bytesFor(() => join(1));
        define(one.stored, 200);
        expect(await bytesFor(() => join(2))).toBeLessThan(2 * alone);
        expect([render.mock.calls.length, world.errors]).toEqual([12, []]);
      },
    );

    it('for a tracked hit take one round trip, after idle time and other invalidations too', async () => {
      const [one, other] = [member(link), member()];
      const render = vi.fn((id) => one.user(id));
      const page = one.stored('page', render, { tags: ['pages'] });
      const block = blockingClock();
      const disturb = async (n) => {
        await Promise.all([other.tracker.invalidate(`${n}`), other.user.cache.delete(n)]);
        block(2000);
      };
      // Without latency, requests that are sent together could pass for a chain.
      link.latency = 10;
      await warmUp(async (n) => (await disturb(n), page(1)));
      link.latency = 40;
      await disturb(2);
      const counts = [await link.count(() => page(1)), await link.count(() => page(1))];
      expect(counts).toMatchObject([{ trips: 1 }, { trips: 1 }]);
      expect([render.mock.calls.length, world.errors]).toEqual([1, []]);
    });
  });
}
