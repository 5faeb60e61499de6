// Many invalidations, and entries with many tags.
import { expect, it } from 'vitest';
import { counter, upTo } from '../support/tools.js';
import { BURSTS, useFleet } from './fleet.js';

export function trackedBusySite(setting) {
  const { settle } = setting;
  const { world, member } = useFleet(setting);
  const itemOf = ({ stored }) =>
    stored('item', async () => world.row, { tags: (_, id) => [`item:${id}`] });

  it('keeps idle entries through more tags than the log holds, and finds each that was invalidated', async () => {
    const writer = member();
    const item = itemOf(writer);
    // An entry is stored just after an invalidation of its tag, so their order counts.
    await writer.tracker.invalidate('item:0');
    await Promise.all(upTo(5).map((id) => item(id)));
    await writer.tracker.invalidate('item:1');
    await BURSTS.tags(writer, 3000);
    await Promise.all(
      ['item:2', ...upTo(11_000)].map((tag) => writer.tracker.invalidate(`${tag}`)),
    );
    await writer.tracker.invalidate('item:3');
    await settle();
    const late = itemOf(member());
    const kept = await Promise.all(upTo(5).map((id) => late.cache.has(id)));
    expect([kept, world.errors]).toEqual([[true, false, false, false, true], []]);
  });

  it('says once that an entry was dropped because the log of a function has moved on', async () => {
    const pageOf = (one) => one.stored('page', async (id) => one.user(id));
    const writer = member();
    const page = pageOf(writer);
    await Promise.all([page(1), page(2), page(3)]);
    await writer.user.cache.clear();
    expect([await pageOf(member()).cache.has(3), world.errors]).toEqual([false, []]);
    await Promise.all([page(1), page(2)]);
    await BURSTS.keys(writer, 10_001);
    const late = pageOf(member());
    expect([await late.cache.has(1), await late.cache.has(2), world.errors]).toEqual([
      false,
      false,
      [expect.stringMatching(/"user": an idle entry is computed again.*Invalidate by tag/)],
    ]);
  });

  it('keeps an entry with 10,000 tags exact, also for its readers and after a burst', async () => {
    const pageOf = ({ stored }) => {
      const list = stored('list', async () => 1, {
        tags: () => upTo(10_000).map((n) => `row:${n}`),
      });
      return stored('page', async (n) => n + (await list()));
    };
    const writer = member();
    const first = pageOf(writer);
    await Promise.all([first(1), first(2)]);
    await BURSTS.tags(writer, 1200);
    expect(await pageOf(member()).cache.has(1)).toBe(true);
    await writer.tracker.invalidate('row:7777');
    await BURSTS.tags(writer, 1200);
    const page = pageOf(member());
    expect([await page.cache.has(1), await page.cache.has(2), world.errors]).toEqual([
      false,
      false,
      [],
    ]);
  });

  it('says once that an entry has too many tags to list, and lets any tag reach it', async () => {
    const { stored, tracker } = member();
    const next = counter();
    const f = stored('f', async () => next(), { tags: upTo(20_001).map(String) });
    expect([await f(1), await f(2), await f(1)]).toEqual([1, 2, 1]);
    await tracker.invalidate('other');
    expect([await f(1), world.errors]).toEqual([3, [expect.stringMatching(/over 20000 tags/)]]);
  });
}
