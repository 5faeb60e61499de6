// Releases of Node 22 that lack something which both Node 20.19 and Node 24 have.
import { expect, it } from 'vitest';
import { startAgent, temporaryFile } from '../support/processes.js';
import { INSTALL, installed, isInstalled } from '../support/programs.js';

const [WITHOUT_REQUIRE_OF_ESM, WITHOUT_IS_TRANSACTION] = ['22.11', '22.13'].map((version) =>
  installed(`conda/nodejs-${version}/bin/node`),
);
const hasBoth = [WITHOUT_REQUIRE_OF_ESM, WITHOUT_IS_TRANSACTION].every((node) =>
  isInstalled(node, INSTALL),
);

it.skipIf(!hasBoth)('stores a Date on Node 22.11', async () => {
  const env = { NODE_OPTIONS: '--experimental-sqlite --no-warnings' };
  const agent = startAgent(WITHOUT_REQUIRE_OF_ESM, { env });
  const seen = await agent.run(({ memoize, sqlite, errors, onError }) => {
    let runs = 0;
    const f = memoize(() => new Date(++runs), { store: sqlite(':memory:'), name: 'f', onError });
    return [f().getTime(), f().getTime(), errors];
  });
  expect(seen).toEqual([1, 1, []]);
});

it.skipIf(!hasBoth)("knows of the user's transaction on Node 22.13", async () => {
  const agent = startAgent(WITHOUT_IS_TRANSACTION, { env: { NODE_NO_WARNINGS: '1' } });
  const seen = await agent.run(({ memoize, sqlite, require, errors, onError }, file) => {
    const database = new (require('node:sqlite').DatabaseSync)(file);
    let row = 'old';
    const f = memoize(() => row, { store: sqlite(database), name: 'f', memory: {}, onError });
    const before = [f(), f()];
    const change = (value, end) => {
      database.exec('BEGIN');
      row = value;
      f.cache.delete();
      const inside = [f(), f()];
      database.exec(end);
      return inside;
    };
    const committed = [...change('new', 'COMMIT'), f()];
    const rolledBack = [...change('undone', 'ROLLBACK'), f()];
    return ['isTransaction' in database, before, committed, rolledBack, errors];
  }, temporaryFile());
  expect(seen).toEqual([
    false,
    ['old', 'old'],
    ['new', 'new', 'new'],
    ['undone', 'undone', 'new'],
    [],
  ]);
});
