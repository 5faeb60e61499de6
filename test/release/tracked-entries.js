// A tracked entry that one side wrote is a hit for the other, with all that it depends on.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { temporaryFolder } from '../support/processes.js';
import { call, invalidate, openSite, pageOf, setData } from './tasks.js';

const ranFor = async (agent, ...args) => (await agent.run(call, ...args)).ran;
const deleteRow = ({ site }, id) => site.row.cache.delete(id);

export function trackedEntries({ pair, both }) {
  beforeEach(() => both(openSite));

  it('reads each level, and explains it alike', async () => {
    const [writer, reader] = pair();
    expect(await ranFor(writer, 'page', 1)).toEqual(['page', 'user', 'row']);
    expect(await reader.run(call, 'page', 1)).toEqual({ value: pageOf('old'), ran: [] });
    expect([await ranFor(reader, 'user', 1), await ranFor(reader, 'row', 1)]).toEqual([[], []]);
    const [one, other] = await both(async ({ site }) => {
      const { tags, functions } = await site.tracker.explain(site.page, 1);
      return { tags: tags.toSorted(), functions: functions.toSorted() };
    });
    expect([one.tags, other]).toEqual([['row:1', 'user:1 é😀\n'], one]);
  });

  it('reads entries through unrelated invalidations, before and after they were written', async () => {
    const [writer, reader] = pair();
    const changeRow = async ({ site: { tracker, row, user } }, id) => {
      await tracker.invalidate(`row:${id}`);
      await row.cache.set([id], { row: 'set' });
      await row.cache.refresh(id);
      await Promise.all([row.cache.delete(id), user.cache.delete(id)]);
    };
    await reader.run(changeRow, 1);
    await writer.run(call, 'page', 1);
    for (const agent of pair()) await agent.run(changeRow, 2);
    await reader.run(({ site }) => site.file.cache.clear());
    expect(await both(call, 'page', 1)).toEqual(Array(2).fill({ value: pageOf('old'), ran: [] }));
  });

  it.each([
    ['tag', (agent) => agent.run(invalidate, 'row:1')],
    ['key', (agent) => agent.run(deleteRow, 1)],
  ])("builds on the other's entry, and inherits its %s", async (_, change) => {
    const [first, second] = pair();
    await first.run(call, 'user', 1);
    expect(await ranFor(second, 'page', 1)).toEqual(['page']);
    expect(await ranFor(first, 'outer', 'page', 1)).toEqual(['outer']);
    expect(await ranFor(second, 'outer', 'page', 1)).toEqual([]);
    await change(first);
    expect(await ranFor(second, 'outer', 'page', 1)).toEqual(['outer', 'page', 'user', 'row']);
  });

  it.each([
    ['tags', 'manyTags', (agent) => agent.run(invalidate, 'row:500')],
    ['keys', 'manyKeys', (agent) => agent.run(deleteRow, 500)],
  ])('reads and inherits a dependency on over 500 %s', async (_, name, change) => {
    const [writer, reader] = pair();
    await writer.run(call, name);
    expect(await ranFor(reader, 'outer', name)).toEqual(['outer']);
    expect(await ranFor(writer, 'outer', name)).toEqual([]);
    await change(writer);
    expect(await ranFor(reader, 'outer', name)).toEqual(['outer', name]);
  });

  it('follows a file, a folder, and a path with nothing at it', async () => {
    const [writer, reader] = pair();
    const root = temporaryFolder();
    const [file, folder, absent] = ['file', 'folder', 'absent'].map((name) => join(root, name));
    mkdirSync(folder);
    for (const path of [file, join(folder, 'b'), join(folder, 'a')]) writeFileSync(path, 'old é');
    for (const [path, changed] of [
      [file, file],
      [folder, join(folder, 'c')],
      [absent, absent],
    ]) {
      await writer.run(call, 'file', path);
      expect(await ranFor(reader, 'outer', 'file', path)).toEqual(['outer']);
      expect(await ranFor(writer, 'outer', 'file', path)).toEqual([]);
      writeFileSync(changed, 'new');
      expect(await ranFor(writer, 'outer', 'file', path)).toEqual(['outer', 'file']);
    }
  });

  it("inherits the expiry of the other's entry", async () => {
    const [first, second] = pair();
    const defineAt = ({ site }, time) => {
      site.define('rate', () => 7, { ttl: 60_000, clock: () => time });
      site.define('price', () => site.rate(), { clock: () => time });
    };
    await both(defineAt, 5000);
    await first.run(call, 'rate');
    expect(await ranFor(second, 'price')).toEqual(['price']);
    await first.run(defineAt, 64_000);
    expect(await ranFor(first, 'price')).toEqual([]);
    await first.run(defineAt, 65_000);
    expect(await ranFor(first, 'price')).toEqual(['price', 'rate']);
  });

  it('retires an entry that read another version of a function', async () => {
    const [writer, reader] = pair();
    await writer.run(call, 'page', 1);
    await reader.run(({ site }) => site.define('row', () => ({ row: 'edited' }), { version: 2 }));
    expect((await reader.run(call, 'page', 1)).value).toEqual(pageOf('edited'));
  });

  it('reads an entry that the other kept in use through over 10,000 invalidations', async () => {
    const [writer, renewer] = pair();
    await writer.run(call, 'page', 1);
    // Nothing shows when a hit has renewed its entry, but any of the first three will do.
    for (let round = 0; round < 4; round++) {
      await renewer.run(({ site }) =>
        site.tracker.invalidate(...Array.from({ length: 2600 }, (_, n) => `unrelated:${n}`)),
      );
      expect(await ranFor(renewer, 'page', 1)).toEqual([]);
    }
    expect(await writer.run(call, 'page', 1)).toEqual({ value: pageOf('old'), ran: [] });
    await both(setData, 'new');
    await writer.run(invalidate, 'row:1');
    expect((await writer.run(call, 'page', 1)).value).toEqual(pageOf('new'));
  });
}
