// An invalidation that the store has failed to take is sent again.
import { expect, it } from 'vitest';
import { upTo } from '../support/tools.js';
import { CHANGES, useFleet } from './fleet.js';

/** @param setting Its `newLink` gives a link on which writes fail between `cut` and `heal`. */
export function failedInvalidations(setting) {
  const { settle, newLink } = setting;
  const { world, member, pass } = useFleet(setting);
  const attempt = async (change) => change();
  const fails = (change) => expect(attempt(change)).rejects.toMatchObject({ code: 'STORE' });

  /** Two members that have the same old pages. The first has then lost its link. */
  async function inOutage() {
    const link = await newLink();
    const [one, other] = [member(link), member()];
    for (const each of [one, other]) {
      const render = async () => `<${await each.user(1)}>`;
      const pages = ['stored', 'tiered', 'local'].map((kind) => each[kind](kind, render));
      each.all = async () => {
        const answers = [];
        // Under a fake clock, a call must not meet a lease that is still being given back.
        for (const f of [() => each.user(1), ...pages]) (answers.push(await f()), await settle());
        return answers;
      };
      await each.all();
    }
    await settle();
    link.cut();
    world.row = 'new';
    return { link, one, other };
  }
  const NEW = ['new', '<new>', '<new>', '<new>'];
  const REPEATED = CHANGES.filter(([name]) => name !== 'a refresh');

  it.each(REPEATED)(
    'sends %s when the store is back, though the process is idle',
    async (_, change) => {
      const { link, one, other } = await inOutage();
      await fails(() => change(one));
      await pass(2000);
      link.heal();
      await pass(4000);
      expect([await other.all(), await one.all()]).toEqual([NEW, NEW]);
      world.row = 'newer';
      await pass(2000);
      expect(await one.all()).toEqual(NEW);
    },
  );

  it.each(REPEATED)('serves nothing that %s covers until then', async (_, change) => {
    const { link, one } = await inOutage();
    await fails(() => change(one));
    expect(await one.all()).toEqual(NEW);
    link.heal();
    // A write that gets through shows that the store can be read again, before the timer is due.
    for (let i = 0; i < 20; i++) await attempt(() => one.user.cache.delete(2)).catch(settle);
    expect(await one.all()).toEqual(NEW);
  });

  it('does so without a tracker, and makes a last try when the store closes', async () => {
    const link = await newLink();
    const [one, other] = [member(link), member()];
    const [f, g] = [one, other].map(({ stored }) =>
      stored('f', async () => world.row, { tracker: undefined }),
    );
    await Promise.all([f(1), f(2)]);
    await settle();
    link.cut();
    await fails(() => f.cache.delete(1));
    link.heal();
    for (let i = 0; i < 20; i++) await attempt(() => f.cache.delete(3)).catch(settle);
    await one.store.close();
    expect([await g.cache.has(1), await g.cache.has(2)]).toEqual([false, true]);
  });

  it('reports an invalidation that is lost when the store closes', async () => {
    const { link, one } = await inOutage();
    await fails(() => one.user.cache.delete(1));
    await one.store.close();
    link.heal();
    expect(world.errors).toEqual([expect.stringMatching(/"user": the store was closed before/)]);
  });

  it('gives the result of a transaction whose invalidations fail, reports that, and repeats them', async () => {
    const { link, one, other } = await inOutage();
    const work = async () => (await one.tracker.invalidate('users'), 'committed');
    expect([await one.tracker.transaction(work), world.errors]).toEqual([
      'committed',
      [expect.stringMatching(/^memokit: /)],
    ]);
    link.heal();
    await pass(4000);
    expect(await other.all()).toEqual(NEW);
  });

  it('invalidates all tags in place of very many', async () => {
    const { link, one, other } = await inOutage();
    await fails(() => one.tracker.invalidate(...upTo(30_000).map(String)));
    link.heal();
    await pass(4000);
    expect(await other.all()).toEqual(NEW);
  });
}
