import { expect, it, onTestFinished, vi } from 'vitest';
import { temporaryFolder } from '../../support/processes.js';
import { loadRecipe } from '../../support/recipes.js';

/** Starts the recipe's server, with its store's file in `folder`. */
function start(folder) {
  const [listProducts, loadProduct] = [0, 1].map(() => vi.fn(async (given) => ({ ...given })));
  const before = process.cwd();
  process.chdir(folder);
  const { app, store } = loadRecipe('Fastify', { listProducts, loadProduct });
  onTestFinished(async () => {
    await Promise.all([app.close(), store.close()]);
    process.chdir(before);
  });
  return { listProducts, loadProduct, get: async (url) => (await app.inject(url)).json() };
}

it('hits on an equal req.query', async () => {
  const { get, listProducts } = start(temporaryFolder());
  for (const q of ['tea', 'jam', 'tea']) expect(await get(`/products?q=${q}`)).toEqual({ q });
  expect(listProducts).toHaveBeenCalledTimes(2);
});

it('hits on equal req.params in a store, from another server too', async () => {
  const folder = temporaryFolder();
  const servers = [start(folder), start(folder)];
  for (const { get } of servers) {
    for (const id of ['1', '2', '1']) expect(await get(`/products/${id}`)).toEqual({ id });
  }
  expect(servers.map(({ loadProduct }) => loadProduct.mock.calls.length)).toEqual([2, 0]);
});
