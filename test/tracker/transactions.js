import { expect, it, vi } from 'vitest';
import { gate } from './fleet.js';

/** @param setting As for `trackerRules`. */
export function transactionRules(setting) {
  /** `user(id, seen)` loads the committed row, unless it is given the row that a transaction sees. */
  function site() {
    const given = setting();
    const rows = { 1: 'old', 2: 'old' };
    const load = vi.fn(async (id, seen) => seen ?? rows[id]);
    const options = { key: (id) => id, tags: (_, id) => [`user:${id}`] };
    const user = given.wrap('user', load, options);
    const page = given.wrap('page', async (id) => `<${await user(id)}>`);
    return { ...given, rows, load, user, page };
  }

  it.each([
    ['a tag', ({ tracker }) => tracker.invalidate('user:1')],
    ['a delete', ({ user }) => user.cache.delete(1)],
    ['a set', ({ user }) => user.cache.set([1], 'uncommitted')],
    ['a set with a promise', ({ user }) => user.cache.set([1], Promise.reject(new Error('no')))],
    ['a refresh', ({ user }) => user.cache.refresh(1, 'uncommitted')],
    ['a clear', ({ user }) => user.cache.clear()],
  ])('applies %s at the end, to what was cached before the commit', async (_, change) => {
    const all = site();
    const { tracker, page, rows, load } = all;
    const commit = gate();
    const done = tracker.transaction(async () => {
      await null;
      await change(all);
      await commit.wait();
      rows[1] = 'new';
      return 'result';
    });
    await commit.reached;
    load.mockClear();
    expect([await page(1), await page(1), load.mock.calls.length]).toEqual(['<old>', '<old>', 1]);
    commit.open();
    expect([await done, await page(1)]).toEqual(['result', '<new>']);
  });

  it('neither reads nor stores an entry, and still invalidates after a rollback', async () => {
    const { tracker, user, load } = site();
    await user(1);
    const rollback = new Error('rollback');
    const seen = [];
    const work = async () => {
      seen.push(await user(1, 'mine'), await user(2, 'mine'), await user(2, 'mine again'));
      seen.push(await user.cache.has(1), await user.cache.refresh(3, 'fresh'));
      await tracker.invalidate('user:1');
      throw rollback;
    };
    await expect(tracker.transaction(work)).rejects.toBe(rollback);
    expect(seen).toEqual(['mine', 'mine', 'mine again', false, 'fresh']);
    load.mockClear();
    expect([await user(1), await user(2), load.mock.calls.length]).toEqual(['old', 'old', 2]);
  });

  it('shares no run with a caller outside, in either order', async () => {
    const { tracker, user, load, settle } = site();
    const end = gate();
    load.mockImplementation(async (_, seen) => (await end.wait(), seen ?? 'committed'));
    const inside = (id) => tracker.transaction(() => user(id, 'mine'));
    const early = [user(1), inside(2)];
    await settle();
    const late = [inside(1), user(2)];
    await settle();
    end.open();
    expect(await Promise.all([...early, ...late])).toEqual([
      'committed',
      'mine',
      'mine',
      'committed',
    ]);
  });

  it('gives the invalidations of a nested transaction to the outermost', async () => {
    const { tracker, user } = site();
    await user(1);
    const end = gate();
    const done = tracker.transaction(async () => {
      await tracker.transaction(async () => user.cache.delete(1));
      await end.wait();
    });
    await end.reached;
    expect(await user.cache.has(1)).toBe(true);
    end.open();
    await done;
    expect(await user.cache.has(1)).toBe(false);
  });

  it('deletes the key that the arguments made at the time', async () => {
    const { tracker, wrap } = setting();
    const f = wrap('f', async ({ id }) => id);
    await Promise.all([f({ id: 1 }), f({ id: 2 })]);
    const argument = { id: 1 };
    await tracker.transaction(async () => (await f.cache.delete(argument), argument.id++));
    expect([await f.cache.has({ id: 1 }), await f.cache.has({ id: 2 })]).toEqual([false, true]);
  });

  it.each([
    ['a call', (user) => user(1, 'mine'), false],
    ['a lookup', (user) => user.cache.has(1), false],
    ['nothing', () => 0, true],
  ])('stores an enclosing run only if it has read nothing inside: %s', async (_, read, isKept) => {
    const { tracker, user, wrap } = site();
    const inner = wrap('inner', async () => tracker.transaction(async () => read(user)));
    const outer = wrap('outer', async () => inner());
    await outer();
    expect([await inner.cache.has(), await outer.cache.has()]).toEqual([isKept, isKept]);
  });

  it('starts a lazy query that is given to set', async () => {
    const { tracker, user } = site();
    const then = vi.fn();
    await tracker.transaction(async () => user.cache.set([1], { then }));
    expect(then).toHaveBeenCalledOnce();
  });

  it('begins a lazy query inside, and leaves alone what runs after the end', async () => {
    const { tracker, user } = site();
    const later = gate();
    let straggler;
    const query = {
      then(...ends) {
        straggler = later.wait().then(() => user(2));
        return user(1, 'mine').then(...ends);
      },
    };
    expect(await tracker.transaction(() => query)).toBe('mine');
    later.open();
    await straggler;
    expect([await user.cache.has(1), await user.cache.has(2)]).toEqual([false, true]);
  });
}
