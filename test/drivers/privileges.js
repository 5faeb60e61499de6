// A role that may use the tables and routines, and not create them.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { packageOf, RELEASES } from '../release/releases.js';
import { ROOT } from '../support/tools.js';
import { memokit } from '../tools/cli.js';
import { closing, require } from '../store/built.js';
import { counting, PATIENT, wrap } from './helpers.js';

export function withoutCreate({ kind, store, server, modestUrl, runScript }) {
  const runPrinted = () => runScript(memokit(ROOT, ['store', 'sql', kind]).stdout);
  const expectToWork = async (url) => {
    const f = wrap(store(url, PATIENT), counting(), { maxSize: 2, ttl: '1h' });
    await f.cache.clear();
    expect(await Promise.all([f(1), f(1)])).toEqual([1, 1]);
    expect([await f(2), await f(1), await f(3), await f.cache.has(2)]).toEqual([2, 1, 3, false]);
    await f.cache.set([1], 'set');
    expect([await f(1), await f.cache.delete(1), await f.cache.delete(1)]).toEqual([
      'set',
      true,
      false,
    ]);
    expect([await f.cache.prune(), (await f.cache.info()).size]).toEqual([0, 1]);
    return f;
  };

  it('tells a role that may not create how to set it up, and then serves it', async () => {
    await wrap(store(server().url, PATIENT))();
    const url = await modestUrl();
    await server().dropRoutines();
    // A clear that fails is repeated, so it must not concern the function that is tested next.
    const other = wrap(store(url, PATIENT), undefined, { name: 'other' });
    await expect(other.cache.clear()).rejects.toThrow(/memokit store sql/);
    await runPrinted();
    await runPrinted();
    expect((await expectToWork(url)).errors).toEqual([]);
  });

  it.skipIf(RELEASES[0].isSkipped)(
    'serves such a role with the routines of release 0.1.0',
    async () => {
      const released = (entry) => require(join(packageOf(RELEASES[0].commit), 'dist/esm', entry));
      await server().dropRoutines();
      const old = closing(released(`stores/${kind}/index.js`)[kind](server().url, PATIENT));
      await released('index.js').memoize(counting(), { store: old, name: 'f' })();
      const f = await expectToWork(await modestUrl());
      expect(f.errors).toEqual([expect.stringMatching(/those of 0.1.0.*memokit store sql/)]);
      await expect(f.cache.refresh(1)).rejects.toThrow(/routines of this release/);
    },
  );

  it.skipIf(RELEASES[1].isSkipped)('needs no routine that release 0.2.0 has not made', async () => {
    const released = (entry) => require(join(packageOf(RELEASES[1].commit), 'dist/esm', entry));
    await server().dropRoutines();
    const old = closing(released(`entries/${kind}.js`)[kind](server().url, PATIENT));
    await released('index.js').memoize(counting(), { store: old, name: 'f' })();
    const f = await expectToWork(await modestUrl());
    expect([await f.cache.refresh(1), f.errors]).toEqual([4, []]);
  });
}
