// An invalidation by one side reaches all that the other has computed from what it invalidated.
import { beforeEach, expect, it } from 'vitest';
import { call, invalidate, openSite, pageOf, setData, until } from './tasks.js';

/** Each change of row 1, and what the row holds after it. */
const KEY_CHANGES = [
  ['delete', ({ site }) => site.row.cache.delete(1), 'new'],
  ['set', ({ site }) => site.row.cache.set([1], Promise.resolve({ row: 'set' })), 'set'],
  ['clear', ({ site }) => site.row.cache.clear(), 'new'],
];
const CHANGES = [
  ...KEY_CHANGES,
  ['refresh', ({ site }) => site.row.cache.refresh(1), 'new'],
  ['a tag', ({ site }) => site.tracker.invalidate('row:1'), 'new'],
];

export function trackedInvalidation({ pair, both }) {
  beforeEach(() => both(openSite));

  it.each(CHANGES)('reaches stored entries at once, by %s', async (_, change, row) => {
    const [writer, changer] = pair();
    await writer.run(call, 'page', 1);
    await both(setData, 'new');
    await changer.run(change);
    expect((await writer.run(call, 'page', 1)).value).toEqual(pageOf(row));
    expect(await changer.run(call, 'page', 1)).toEqual({ value: pageOf(row), ran: [] });
  });

  it('reaches only what is above a tag that a run added', async () => {
    const [writer, changer] = pair();
    await writer.run(call, 'page', 1);
    await changer.run(invalidate, 'user:1 é😀\n');
    expect((await writer.run(call, 'page', 1)).ran).toEqual(['page', 'user']);
  });

  it('reaches a value that was set, by the tag of its option', async () => {
    const [setter, changer] = pair();
    await setter.run(({ site }) => site.row.cache.set([1], { row: 'set' }));
    expect((await changer.run(call, 'page', 1)).value).toEqual(pageOf('set'));
    await changer.run(invalidate, 'row:1');
    expect((await setter.run(call, 'page', 1)).value).toEqual(pageOf('old'));
  });

  it.each(CHANGES)('reaches a run in flight, by %s', async (_, change, row) => {
    const [runner, changer] = pair();
    await runner.run(
      (context) =>
        new Promise((onPause) => {
          context.site.pause = () =>
            new Promise((resume) => onPause(void (context.resume = resume)));
          context.call = context.site.page(1);
        }),
    );
    await both(setData, 'new');
    await changer.run(change);
    const later = changer.run(call, 'page', 1);
    const earlier = await runner.run(({ site, resume, call }) => {
      site.pause = undefined;
      resume();
      return call;
    });
    expect([earlier, (await later).value]).toEqual([pageOf('old'), pageOf(row)]);
    expect((await runner.run(call, 'page', 1)).value).toEqual(pageOf(row));
  });

  it.each(CHANGES)(
    'reaches memory tiers, and a function without a store, by %s',
    async (_, change, row) => {
      const [holder, changer] = pair();
      await changer.run(call, 'page', 1);
      // Each has its own tracker, so that none learns of the change from a call of another.
      await holder.run((context) => {
        const { site, newSite } = context;
        const [rows, pages] = [newSite({ memory: {} }), newSite({ memory: {} })];
        for (const one of [site, rows, pages]) one.data = 'new';
        context.held = [rows.row, pages.page, site.view];
      });
      const valuesOf = (row) => [{ row }, pageOf(row), { view: pageOf(row) }];
      await untilInMemory(holder, valuesOf('old'));
      await changer.run(setData, 'new');
      await changer.run(change);
      await untilInMemory(holder, valuesOf(row));
    },
  );

  it('reaches a function without a store, by its own tag', async () => {
    const [holder, changer] = pair();
    await holder.run((context) => void (context.held = [context.site.banner]));
    await untilInMemory(holder, [{ banner: 'old' }]);
    await holder.run(setData, 'new');
    await changer.run(invalidate, 'banner');
    await untilInMemory(holder, [{ banner: 'new' }]);
  });
}

/**
 * Calls the agent's `held` functions until they give `values` from memory. A run, or a read of the
 * store, makes a new object, so the same one twice comes from memory.
 */
function untilInMemory(agent, values) {
  const callTwice = ({ held }) =>
    Promise.all(
      held.map(async (f) => {
        const value = await f(1);
        return value === (await f(1)) ? value : 'not in memory';
      }),
    );
  return until(async () => expect(await agent.run(callTwice)).toEqual(values));
}

/** The first side has no tracker, and so may be a release that lacks it. */
export function untrackedChanges({ pair }) {
  it.each(KEY_CHANGES)(
    'reaches tracked entries from a process without one, by %s',
    async (_, change) => {
      const [changer, writer] = pair();
      await writer.run(openSite);
      await writer.run(call, 'page', 1);
      await writer.run(setData, 'new');
      await changer.run((context) => {
        context.site = { row: context.wrap(async () => {}, { name: 'row', version: 1 }) };
      });
      await changer.run(change);
      // A value that was set without a tracker is a miss for a tracked function.
      expect((await writer.run(call, 'page', 1)).value).toEqual(pageOf('new'));
    },
  );
}
