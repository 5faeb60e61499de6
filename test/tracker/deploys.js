// What one process has stored, as judged by another with other options or another tenant.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { temporaryFolder } from '../support/processes.js';
import { counter, upTo } from '../support/tools.js';
import { useFleet } from './fleet.js';
import { requests } from './tenants.js';

export function trackedDeploys(setting) {
  const { settle } = setting;
  const { world, member } = useFleet(setting);

  function site(options) {
    const { stored, tracker } = member();
    const row = stored('row', async () => world.row, options);
    const page = stored('page', async (id) => `<${await row(id)}>`, { tags: ['pages'] });
    return { tracker, row, page };
  }

  it.each([
    ['a list', undefined, ['rows']],
    ['a longer list', ['other'], ['other', 'rows']],
    ['a function', undefined, () => ['rows']],
    ['another function', () => ['other'], () => ['other', 'rows']],
  ])('lets %s of tags that a deploy adds reach the entries from before', async (_, old, tags) => {
    await site({ tags: old }).page(1);
    const { tracker, row, page } = site({ tags });
    world.row = 'new';
    await tracker.invalidate('rows');
    expect([await page(1), await row(1)]).toEqual(['<new>', 'new']);
    world.row = 'newer';
    expect(await site({ tags }).page(1)).toBe('<new>');
  });

  it('sees a tag that the same function adds after a deploy, and keeps entries when one is taken away', async () => {
    const tagged = (...names) => site({ tags: (_, id) => names.map((name) => name + id) }).row(1);
    await tagged('a');
    world.row = 'new';
    expect(await tagged('a', 'b')).toBe('new');
    world.row = 'newer';
    expect(await tagged('b')).toBe('new');
  });

  it('hits where the tags come from an argument that the key leaves out', async () => {
    const { row } = site({ key: (id) => id, tags: (_, id, request) => [`request:${request}`] });
    await row(1, 'first');
    world.row = 'new';
    expect(await row(1, 'second')).toBe('old');
  });

  it.each(['stored', 'tiered'])(
    "gives no tenant the %s page of another process's",
    async (kind) => {
      const { tenant, locale, as } = requests();
      const render = vi.fn(async (user) => `<${await user()}>`);
      const pageOf = (one) => {
        const user = one.stored('profile', async () => tenant(), { context: () => tenant() });
        const page = one[kind]('page', () => render(user), { context: locale });
        return one.local('layout', () => page(), { context: locale });
      };
      const [first, second] = [member(), member()].map(pageOf);
      expect([await as('a', 'en', first), await as('a', 'en', second)]).toEqual(['<a>', '<a>']);
      expect(render).toHaveBeenCalledOnce();
      expect([await as('b', 'en', second), await as('a', 'en', second)]).toEqual(['<b>', '<a>']);
    },
  );

  it('sees changes of a tree, and of the kinds in a folder, that another process has read', async () => {
    const folder = temporaryFolder();
    mkdirSync(join(folder, 'deep'));
    writeFileSync(join(folder, 'entry'), '');
    const next = counter();
    const look = async () => {
      const { stored, tracker } = member();
      const f = stored('f', async (how) => (tracker[how](folder), next()));
      return [await f('file'), await f('tree')];
    };
    expect([await look(), await look()]).toEqual(Array(2).fill([1, 2]));
    writeFileSync(join(folder, 'deep', 'new'), '');
    expect(await look()).toEqual([1, 3]);
    rmSync(join(folder, 'entry'));
    mkdirSync(join(folder, 'entry'));
    expect(await look()).toEqual([4, 5]);
  });

  it.each([true, false])(
    'leaves the entries of others alone with maxSize 0 (tracked: %s)',
    async (isTracked) => {
      const define = (value, options) =>
        member().stored('f', async () => value, {
          ...(!isTracked && { tracker: undefined }),
          ...options,
        });
      const [on, off] = [define('on'), define('off', { maxSize: 0, memory: {} })];
      await Promise.all(upTo(3).map((n) => on(n)));
      expect([await off(0), await off(9), await off.cache.has(0), await off.cache.prune()]).toEqual(
        ['off', 'off', false, 0],
      );
      await settle();
      expect([(await on.cache.info()).size, await on.cache.peek(0)]).toEqual([3, 'on']);
      await off.cache.delete(0);
      await off.cache.set([1], 'given');
      expect(await Promise.all(upTo(3).map((n) => on.cache.has(n)))).toEqual([false, false, true]);
      expect(world.errors).toEqual([]);
    },
  );
}
