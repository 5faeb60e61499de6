// No call waits for itself.
import { expect, it } from 'vitest';
import { gate } from './fleet.js';
import { requests } from './tenants.js';

const failure = (call) => call.then(String, ({ code, message }) => `${code} ${message}`);

/** @param setting As for `trackerRules`. */
export function cycleRules(setting) {
  it.each([
    ['await', async (next) => (await null, await next())],
    ['a call before the first await', async (next) => await next()],
    ['return', async (next) => (await null, next())],
    ['then', async (next) => (await null, next().then(String).finally(String))],
    ['Promise.all', async (next) => (await null, Promise.all([next(), next()]))],
    ['untracked', async (next, { untracked }) => (await null, untracked(async () => await next()))],
  ])('fails a cycle through %s with CYCLE, and names its functions', async (_, step) => {
    const { wrap, tracker } = setting();
    const a = wrap('a', async () => step(b, tracker));
    const b = wrap('b', async () => step(c, tracker));
    const c = wrap('c', async () => step(a, tracker));
    expect(await failure(a())).toMatch(
      /^CYCLE .*(a -> b -> c -> a|b -> c -> a -> b|c -> a -> b -> c)/,
    );
  });

  it('fails runs that different callers began, and stores no result of a run that caught the error', async () => {
    const { wrap, settle } = setting();
    const start = gate();
    let isCycle = true;
    const step = async (next) => (await start.wait(), isCycle ? failure(next()) : 'fine');
    const a = wrap('a', async () => step(b));
    const b = wrap('b', async () => step(a));
    const both = Promise.all([a(), b()]);
    await settle();
    start.open();
    expect(await both).toEqual(Array(2).fill(expect.stringMatching(/^CYCLE/)));
    isCycle = false;
    expect([await a(), await b()]).toEqual(['fine', 'fine']);
  });

  it("does not go on calling in a cycle whose result may be one tenant's", async () => {
    const { wrap, settle } = setting();
    let runs = 0;
    const user = wrap('user', async () => 1, { context: () => 'tenant' });
    const a = wrap('a', async () => (runs++, await user(), a()), { onError() {} });
    expect(await failure(a())).toMatch(/^CYCLE .*a -> a/);
    for (let i = 0; i < 3; i++) await settle();
    expect(runs).toBe(1);
  });

  it.each([
    ['is left alone', (next) => next()],
    [
      'has only callbacks',
      (next) =>
        next()
          .then((value) => value)
          .catch(() => {}),
    ],
    [
      'is awaited in tracker.untracked',
      (next, { untracked }) => untracked(async () => await next()),
    ],
  ])('lets a run start one that waits for it, if that call %s', async (_, start) => {
    const { wrap, tracker, settle } = setting();
    const end = gate();
    let started;
    const a = wrap(
      'a',
      async () => (await null, (started = start(b, tracker)), await end.wait(), 1),
    );
    const b = wrap('b', async () => 1 + (await a()));
    const first = a();
    await end.reached;
    const second = started.then((value) => value);
    await settle();
    end.open();
    expect([await first, await second]).toEqual([1, 2]);
  });

  it('fails the call that closes the cycle, and runs each step once', async () => {
    const { wrap } = setting();
    const other = { admin: 'editor', editor: 'admin' };
    const roles = wrap('roles', async (name) => [
      name,
      ...(await roles(other[name]).catch(() => [])),
    ]);
    expect(await roles('admin')).toEqual(['admin', 'editor']);
  });

  it('lets a run start one that waits for it before its first await', async () => {
    const { wrap } = setting();
    let [runs, started] = [0, undefined];
    const a = wrap('a', async () => (runs++, (started = b()), 1));
    const b = wrap('b', async () => 1 + (await a()));
    expect([await a(), await started, runs]).toEqual([1, 2, 1]);
  });

  it('fails a cycle whose runs cannot be joined, since each invalidates what it has read', async () => {
    const { wrap } = setting();
    const row = wrap('row', async () => 1);
    const a = wrap('a', async () => (await row(), await row.cache.delete(), a()));
    expect(await failure(a())).toMatch(/^CYCLE .*a -> a/);
  });

  it('fails a cycle that two tenants enter at different places', async () => {
    const { wrap } = setting();
    const { tenant, locale, as } = requests();
    const user = wrap('user', async () => 1, { context: tenant });
    const options = { context: locale, onError() {} };
    const a = wrap('a', async () => (await user(), b()), options);
    const b = wrap('b', async () => (await user(), a()), options);
    const calls = [as('one', 'en', a), as('two', 'en', b)].map(failure);
    expect(await Promise.all(calls)).toEqual(Array(2).fill(expect.stringMatching(/^CYCLE/)));
  });

  it('does not let a call join a later set that waits for it', async () => {
    const { wrap, settle } = setting();
    const f = wrap('f', async (n) => n);
    const call = f(1);
    await f.cache.set(
      [1],
      call.then((n) => n + 10),
    );
    expect(await call).toBe(1);
    await settle();
    expect(await f(1)).toBe(11);
  });
}
