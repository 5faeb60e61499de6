// Nothing runs again that need not: after bursts, in a new process, and however time passes.
import { describe, expect, it, vi } from 'vitest';
import { counter } from '../support/tools.js';
import { blockingClock, BURSTS, gate, useFakeTime, useFleet } from './fleet.js';

/** More invalidations than one poll brings. */
const BURST = 1001;

/** How often a tagged Fibonacci recursion runs for `fib(40)`, if each step takes 100 ms. */
export function runsOfSlowRecursion({ local }) {
  const block = blockingClock();
  let runs = 0;
  const step = (n) => {
    if (++runs > 1000) throw new Error('The recursion has turned exponential.');
    const sum = n < 2 ? n : fib(n - 1) + fib(n - 2);
    block(100);
    return sum;
  };
  const fib = local('fib', step, { tags: ['rules'] });
  return (fib(40), runs);
}

export function trackedReuse(setting) {
  const { settle } = setting;
  const { world, member, pass } = useFleet(setting);
  const KINDS = ['stored', 'tiered', 'local'];

  describe.each(Object.entries(BURSTS))('with a burst of other %s', (burstOf, burst) => {
    /** One page of each kind, with its runs counted. */
    function pagesOf(one, end) {
      const runs = {};
      const pages = KINDS.map((kind) => {
        const render = async () => {
          runs[kind] = (runs[kind] ?? 0) + 1;
          const name = await one.user(1);
          await end?.wait();
          return name;
        };
        return one[kind](kind, render, { tags: ['pages'] });
      });
      // In turn, since a call that finds another's lease would wait for the fake clock.
      const callAll = async () => [await pages[0](), await pages[1](), await pages[2]()];
      return { runs, pages, callAll };
    }
    const ONCE = { stored: 1, tiered: 1, local: 1 };

    it('shares and keeps the runs in flight', async () => {
      const [one, other, end] = [member(), member(), gate()];
      const { runs, pages, callAll } = pagesOf(one, end);
      await other.user(1);
      const calls = pages.map((page) => page());
      await end.reached;
      await settle();
      await burst(other, BURST);
      await pass(1000);
      calls.push(...pages.map((page) => page()));
      await settle();
      end.open();
      await Promise.all(calls);
      await callAll();
      expect([runs, world.errors]).toEqual([ONCE, []]);
    });

    it('keeps the entries, and still finds an invalidation that comes before a burst', async () => {
      const [one, other] = [member(), member()];
      const { runs, callAll } = pagesOf(one);
      await callAll();
      await settle();
      await burst(other, BURST);
      await pass(1000);
      await callAll();
      expect(runs).toEqual(ONCE);
      world.row = 'new';
      await (burstOf === 'tags' ? other.tracker.invalidate('users') : other.user.cache.delete(1));
      await burst(other, BURST);
      await pass(1000);
      expect([await callAll(), world.errors]).toEqual([['new', 'new', 'new'], []]);
    });

    it('keeps the first results of a process that starts after it', async () => {
      const other = member();
      await other.user(1);
      await burst(other, BURST);
      const { runs, pages, callAll } = pagesOf(member());
      await Promise.all(pages.map((page) => page()));
      await pass(1000);
      await callAll();
      expect([runs, world.errors]).toEqual([ONCE, []]);
    });
  });

  it("keeps a new process's first synchronous result while the log is short", async () => {
    await BURSTS.tags(member(), 100);
    const f = member().local('f', counter(), { tags: ['t'] });
    expect([f(), await pass(1000), f()]).toEqual([1, undefined, 1]);
  });

  it('answers from memory after an idle hour, unless the entry was invalidated', async () => {
    const one = member();
    const f = one.local('f', async (id) => `${await one.user(id)} ${world.row}`);
    await Promise.all([f(1), f(2)]);
    await settle();
    world.row = 'new';
    await member().user.cache.delete(2);
    blockingClock()(3_600_000);
    expect([await f(1), await f(2)]).toEqual(['old old', 'new new']);
  });

  it.each([
    ['an asynchronous', (next) => async () => next()],
    ['a synchronous', (next) => next],
  ])('caches %s function whose first call was under fake timers that are gone', async (_, make) => {
    const one = member();
    const f = one.local('f', make(counter()), { tags: ['t'] });
    await f();
    await settle();
    vi.useRealTimers();
    useFakeTime();
    await pass(2000);
    const values = [];
    for (let i = 0; i < 10; i++) (values.push(await f()), await pass(300));
    // A synchronous call cannot wait for a server, so the first may miss.
    expect(values.at(-1)).toBeLessThanOrEqual(2);
    await member().tracker.invalidate('t');
    await pass(1000);
    expect([await f(), world.errors]).toEqual([values.at(-1) + 1, []]);
  });

  it.each([
    ['as its first call', () => {}],
    ['just after a poll', () => pass(200)],
    ['after an idle minute', async () => (await pass(200), await pass(60_000, 5000))],
  ])('runs each step of a slow synchronous recursion once, %s', async (when, wait) => {
    const one = member();
    if (when !== 'as its first call') one.local('earlier', counter(), { tags: ['rules'] })();
    await wait();
    expect(runsOfSlowRecursion(one)).toBe(41);
  });

  it('runs each step of an asynchronous recursion once, though each blocks for a second', async () => {
    const block = blockingClock();
    let runs = 0;
    const step = async (n) => {
      if (++runs > 1000) throw new Error('The recursion has turned exponential.');
      const sum = n < 2 ? n : (await fib(n - 1)) + (await fib(n - 2));
      block(1000);
      return sum;
    };
    const fib = member().local('fib', step, { tags: ['rules'] });
    expect([await fib(20), runs]).toEqual([6765, 21]);
  });
}
