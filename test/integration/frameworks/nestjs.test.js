import { createRequire } from 'node:module';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { COMPILERS, load } from '../../decorators/compilers.js';
import { loadRecipe } from '../../support/recipes.js';

const require = createRequire(import.meta.url);
const { Module } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { FastifyAdapter } = require('@nestjs/platform-fastify');

async function start(module) {
  const options = { logger: false, abortOnError: false };
  const app = await (await NestFactory.create(module, new FastifyAdapter(), options)).init();
  await app.getHttpAdapter().getInstance().ready();
  return app;
}

it('asks the guard on every request, and runs the method once for each id', async () => {
  const fetchUser = vi.fn(async (id) => ({ id }));
  const SignedIn = { canActivate: (call) => 'cookie' in call.switchToHttp().getRequest().headers };
  const { Users } = loadRecipe('NestJS', { fetchUser, SignedIn });
  class App {}
  Module({ controllers: [Users] })(App);
  const app = await start(App);
  onTestFinished(() => app.close());
  const signedIn = async (url) => (await app.inject({ url, headers: { cookie: 'a=1' } })).json();
  for (const id of [1, 2, 1]) expect(await signedIn(`/users/${id}`)).toEqual({ id });
  expect((await app.inject('/users/1')).statusCode).toBe(403);
  expect(fetchUser.mock.calls).toEqual([[1], [2]]);
});

describe.each(Object.keys(COMPILERS))('a controller compiled by %s', (compiler) => {
  let app;
  beforeAll(async () => {
    app = await start(load('../integration/frameworks/controller', compiler, 'experimental').App);
  });
  afterAll(() => app.close());

  it.each(['first', 'between', 'last', 'inner', 'outer'])('keeps its guard (%s)', async (path) => {
    expect((await app.inject(`/denied/${path}`)).statusCode).toBe(403);
  });

  it.each(['first', 'between', 'last', 'composed'])(
    'keeps its route, status and header, and runs once (%s)',
    async (path) => {
      const [miss, hit] = [await app.inject(`/${path}`), await app.inject(`/${path}`)];
      expect([hit.statusCode, hit.headers['x-kept'], hit.body]).toEqual([202, 'yes', miss.body]);
    },
  );
});
