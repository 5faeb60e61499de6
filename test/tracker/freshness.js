// No answer is older than promised, however a run came by what it read.
import { describe, expect, it, vi } from 'vitest';
import { CHANGES, gate, useFleet } from './fleet.js';

export function trackedFreshness(setting) {
  const { settle } = setting;
  const { world, member, pass } = useFleet(setting);

  describe('a call that comes a second after an invalidation elsewhere', () => {
    /** `read` is the start of the run that the call could join. */
    async function expectOwnRun({ local }, read, options, change) {
      const end = gate();
      const report = async () => {
        const seen = await read();
        await end.wait();
        return seen;
      };
      const f = local('report', report, options);
      const early = f();
      await end.reached;
      await pass(1000);
      world.row = 'new';
      await change(member());
      await pass(1000);
      const late = f();
      await settle();
      end.open();
      expect([await early, await late, await f(), world.errors]).toEqual(['old', 'new', 'new', []]);
    }

    it.each([
      ['a list of tags', { tags: ['users'] }],
      ['a tags function', { tags: () => ['users'] }],
      ['tracker.tag', undefined],
    ])('does not get the result of an older run in memory with %s', async (_, options) => {
      const one = member();
      const read = () => (options || one.tracker.tag('users'), world.row);
      await expectOwnRun(one, read, options, ({ tracker }) => tracker.invalidate('users'));
    });

    it.each(CHANGES)(
      'does not get the result of a run in memory that read a stored entry before %s',
      async (_, change) => {
        const one = member();
        await expectOwnRun(one, () => one.user(1), undefined, change);
      },
    );
  });

  it('gives the fixed tags of a run to a reader that stopped waiting for its lease', async () => {
    const [one, other] = [member(), member()];
    const end = gate();
    const define = ({ stored }) =>
      stored('price', async () => (await end.wait(), world.row), {
        tags: ['prices'],
        abortable: true,
      });
    const [price, elsewhere] = [define(one), define(other)()];
    await end.reached;
    const controller = new AbortController();
    const page = one.local('page', () => price(controller.signal).catch(() => 'no price'));
    const early = page();
    await pass(20, 5);
    controller.abort();
    expect(await early).toBe('no price');
    end.open();
    await elsewhere;
    await one.tracker.invalidate('prices');
    expect(page.cache.has()).toBe(false);
  });

  it('drops from a memory tier what was built on a version that has been replaced', async () => {
    const { stored, tiered } = member();
    let helper = stored('helper', async () => 'old');
    const page = tiered('page', async () => `<${await helper()}>`);
    expect([await page(), await page(), await page()]).toEqual(Array(3).fill('<old>'));
    helper = stored('helper', async () => 'new', { version: 2 });
    expect(await page()).toBe('<new>');
  });

  describe.each([
    ['a stored page', 'stored', 'stored'],
    ['a page in memory', 'local', 'stored'],
    ['a page and a price with memory tiers', 'tiered', 'tiered'],
  ])('with a staleIfSlow copy in %s', (_, pageKind, priceKind) => {
    /** Page 1 starts the slow run of the price, and page 2 joins it. Both get the stale copy. */
    async function pagesOfStaleCopy(pageOptions) {
      const one = member();
      const slow = gate();
      const load = vi.fn(async () => world.row);
      const options = { tags: () => ['prices'], ttl: 1000, staleIfError: '1h', staleIfSlow: 20 };
      const price = one[priceKind]('price', load, options);
      const page = one[pageKind]('page', async () => `<${await price()}>`, pageOptions);
      await price();
      await pass(1200);
      load.mockImplementationOnce(async () => (await slow.wait(), world.row));
      for (const id of [1, 2]) {
        const answer = page(id);
        await slow.reached;
        await pass(40, 20);
        expect(await answer).toBe('<old>');
      }
      world.row = 'new';
      slow.open();
      await settle();
      return { tracker: one.tracker, pages: async () => [await page(1), await page(2)] };
    }

    it('the page has expired already', async () => {
      const { pages } = await pagesOfStaleCopy();
      expect(await pages()).toEqual(['<new>', '<new>']);
    });

    it("the copy's tags reach the page's own stale copy", async () => {
      const { tracker, pages } = await pagesOfStaleCopy({ staleWhileRevalidate: '1h' });
      await tracker.invalidate('prices');
      expect(await pages()).toEqual(['<new>', '<new>']);
    });
  });
}

/** `setting.newLink()` gives a way to the database, with `open`, `cut` and `heal`. */
export function trackedOutages(setting) {
  const { settle, newLink } = setting;
  const { world, member, pass } = useFleet(setting);

  /** Lets a member find the store again, and read its logs. */
  async function recover({ user }) {
    for (let i = 0; i < 2; i++) (await pass(1200), await user(2));
  }

  it.each(CHANGES)('carries %s to a stored run that read during an outage', async (_, change) => {
    const link = await newLink();
    const [one, other] = [member(link), member()];
    const [start, end] = [gate(), gate()];
    const render = async ({ user }) => {
      await start.wait();
      const name = await user(1);
      await end.wait();
      return `<${name}>`;
    };
    const [page, otherPage] = [one, other].map((at) => at.stored('page', () => render(at)));
    await one.user(1);
    const early = page();
    await start.reached;
    await settle();
    link.cut();
    start.open();
    await end.reached;
    link.heal();
    world.row = 'new';
    await change(other);
    await recover(one);
    end.open();
    expect(await early).toBe('<old>');
    await settle();
    expect([await otherPage(), await page()]).toEqual(['<new>', '<new>']);
  });

  it.each(CHANGES)('carries %s to what was computed in memory in an outage', async (_, change) => {
    const link = await newLink();
    const [one, other] = [member(link), member()];
    const render = vi.fn(async () => `<${await one.user(1)}>`);
    const pages = [one.local('page', render), one.tiered('tiered', render)];
    const outer = one.local('outer', () => pages[0](1));
    const all = async () => [await pages[0](1), await pages[1](1), await outer()];
    // Key 0 is from before the outage.
    for (const page of pages) await page(0);
    await settle();
    link.cut();
    await pass(1000);
    expect(await all()).toEqual(Array(3).fill('<old>'));
    await settle();
    link.heal();
    world.row = 'new';
    await change(other);
    await recover(one);
    expect([...(await all()), await pages[0](0), await pages[1](0)]).toEqual(
      Array(5).fill('<new>'),
    );
    render.mockClear();
    await all();
    expect(render).not.toHaveBeenCalled();
  });
}
