import { expect, it, vi } from 'vitest';
import { require } from '../../support/recipes.js';

const { memoize } = require('memokit');

it("runs a query builder once, and gives a promise without the builder's methods", async () => {
  const builder = { where() {}, then: vi.fn((resolve) => resolve(['row'])) };
  const query = memoize(() => builder);
  expect([query().where, await query(), await query()]).toEqual([undefined, ['row'], ['row']]);
  expect(builder.then).toHaveBeenCalledOnce();
});
