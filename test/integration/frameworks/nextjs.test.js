import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { INSTALL, installed, isInstalled } from '../../support/programs.js';
import { freePort } from '../../support/servers.js';
import { ROOT } from '../../support/tools.js';
import { recipe } from '../../support/recipes.js';

const NEXT = installed('node_modules/next/dist/bin/next');
// Turbopack reads nothing outside its root, so the application is inside the checkout.
const folder = join(ROOT, 'build/test/nextjs');

// A page and a route handler show the same three results. Each run has a result of its own.
const FILES = {
  'package.json': '{ "private": true }',
  'next.config.mjs': `export default ${JSON.stringify({
    turbopack: { root: ROOT },
    experimental: { cpus: 1 },
  })};`,
  'lib/cached.js': `${recipe('Next.js')}
    async function fetchRates() { return crypto.randomUUID(); }
    async function fetchUser() { return crypto.randomUUID(); }
    const local = memoize(fetchUser);
    export const results = async () => (await Promise.all([rates(), user(1), local(1)])).join(' ');`,
  'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>;',
  'app/page.js': `
    import { results } from '../lib/cached.js';
    export const dynamic = 'force-dynamic';
    export default async function Page() { return <main>{await results()}</main>; }`,
  'app/api/route.js': `
    import { rates, results, user } from '../../lib/cached.js';
    export const GET = async () => new Response(await results());
    export const DELETE = async () => Response.json([rates.cache.delete(), user.cache.delete(1)]);`,
};

function writeApplication() {
  rmSync(folder, { recursive: true, force: true });
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  for (const name of ['package.json', 'dist']) {
    cpSync(join(ROOT, name), join(folder, 'node_modules/memokit', name), { recursive: true });
  }
  for (const name of ['next', 'react', 'react-dom']) {
    symlinkSync(installed(`node_modules/${name}`), join(folder, 'node_modules', name));
  }
}

describe.skipIf(!isInstalled(NEXT, INSTALL))('in a production build', () => {
  let server;
  let address;
  const text = async (path, init) => (await fetch(address + path, init)).text();
  const named = ([stored, shared, local]) => ({ stored, shared, local });
  const page = async () => named((await text('/')).match(/<main>(.*)<\/main>/)[1].split(' '));
  const route = async () => named((await text('/api')).split(' '));

  beforeAll(async () => {
    writeApplication();
    const env = {
      ...process.env,
      NODE_ENV: 'production',
      NEXT_TELEMETRY_DISABLED: '1',
      // Or else it may ask the registry about its compilers, and rewrite the lockfile.
      NEXT_IGNORE_INCORRECT_LOCKFILE: '1',
    };
    await promisify(execFile)(process.execPath, [NEXT, 'build'], { cwd: folder, env });
    const port = await freePort();
    const args = [NEXT, 'start', '--hostname', '127.0.0.1', '--port', String(port)];
    server = spawn(process.execPath, args, {
      cwd: folder,
      env,
      stdio: ['ignore', 'ignore', 'inherit'],
    });
    address = `http://127.0.0.1:${port}`;
    await vi.waitFor(() => text('/api'), 30_000);
  });
  afterAll(async () => void (server?.kill('SIGKILL') && (await once(server, 'exit'))));

  it('a page and a route handler share a store and a cache on globalThis, but no other', async () => {
    const [first, other] = [await page(), await route()];
    expect(await page()).toEqual(first);
    expect(other).toEqual({ ...first, local: expect.not.stringMatching(first.local) });
  });

  it("a route handler's delete reaches the page", async () => {
    const before = await page();
    expect(await text('/api', { method: 'DELETE' })).toBe('[true,true]');
    const after = await page();
    expect([after.stored === before.stored, after.shared === before.shared]).toEqual([
      false,
      false,
    ]);
  });
});
