// An entry answers only callers for whom each context that it read gives the same value.
import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, it, vi } from 'vitest';
import { gate } from './fleet.js';

/** `as(tenant, locale, action)` makes a request. */
export function requests() {
  const storage = new AsyncLocalStorage();
  return {
    tenant: () => storage.getStore().tenant,
    locale: () => storage.getStore().locale,
    as: (tenant, locale, action) => storage.run({ tenant, locale }, action),
  };
}

/** @param setting As for `trackerRules`. */
export function tenantRules(setting) {
  const { tenant, locale, as } = requests();

  function site(context, pause = async () => {}) {
    const { wrap, settle, tracker } = setting();
    const onError = vi.fn();
    const user = wrap('user', async () => `user of ${tenant()}`, { context: tenant });
    const render = vi.fn(async () => (await pause(), `<${await user()}>`));
    const page = wrap('page', render, { context, onError });
    const reports = () => onError.mock.calls.map(([{ code, message }]) => `${code} ${message}`);
    return { wrap, settle, tracker, user, page, render, reports };
  }

  it("gives no tenant another's entry, and says once what to add", async () => {
    const { page, render, reports } = site(locale);
    const pages = [];
    for (const name of 'aabba') pages.push(await as(name, 'en', page));
    expect(pages).toEqual([...'aabba'].map((name) => `<user of ${name}>`));
    expect([render.mock.calls.length, reports()]).toEqual([
      3,
      [expect.stringMatching(/^UNCACHEABLE .*"page".*read user, whose context.*Add that value/)],
    ]);
    expect(await as('b', 'en', () => page.cache.peek())).toBe(undefined);
  });

  it('is not misled by a tenant that equals the locale', async () => {
    const { page } = site(locale);
    await as('de', 'de', page);
    expect(await as('b', 'de', page)).toBe('<user of b>');
  });

  it('checks a context that was read through another function', async () => {
    const { wrap, page } = site(locale);
    const layout = wrap('layout', async () => `[${await page()}]`, {
      context: locale,
      onError() {},
    });
    await as('a', 'en', page);
    expect([await as('a', 'en', layout), await as('b', 'en', layout)]).toEqual([
      '[<user of a>]',
      '[<user of b>]',
    ]);
  });

  it.each([
    ['the same function', tenant],
    ['an equal function', () => tenant()],
    ['a list that holds it', () => [locale(), tenant()]],
    ['a text that holds it', () => `${locale()} ${tenant()}`],
  ])('hits and shares runs if the outer context is %s', async (_, context) => {
    const { page, render, reports } = site(context);
    const all = () => Promise.all([...'abab'].map((name) => as(name, 'en', page)));
    const expected = [...'abab'].map((name) => `<user of ${name}>`);
    expect([await all(), await all(), render.mock.calls.length, reports()]).toEqual([
      expected,
      expected,
      2,
      [],
    ]);
  });

  it("does not give a caller who joined a run the result for that run's tenant", async () => {
    const start = gate();
    const { page, settle } = site(locale, start.wait);
    const first = as('a', 'en', page);
    await start.reached;
    const later = [as('b', 'en', page), as('a', 'en', page)];
    await settle();
    start.open();
    expect(await Promise.all([first, ...later])).toEqual(
      [...'aba'].map((one) => `<user of ${one}>`),
    );
  });

  it('does not store what has read several tenants, unless it has the same context', async () => {
    const { wrap, user } = site(locale);
    const onError = vi.fn();
    const both = async () => [await as('a', 'en', user), await as('b', 'en', user)];
    const [other, same] = [locale, tenant].map((context, i) =>
      wrap(`both ${i}`, both, { context, onError }),
    );
    const isKept = (f) => as('a', 'en', async () => (await f(), f.cache.has()));
    expect([await isKept(other), await isKept(same)]).toEqual([false, true]);
    expect(onError.mock.calls).toEqual([[expect.objectContaining({ code: 'UNCACHEABLE' })]]);
  });

  it('records what a lazy query does when it is awaited', async () => {
    const { wrap, user, tracker } = site(locale);
    const query = () => ({ then: (...ends) => (tracker.tag('rows'), user().then(...ends)) });
    const f = wrap('f', query, { context: locale, onError() {} });
    expect([await as('a', 'en', f), await as('b', 'en', f)]).toEqual(['user of a', 'user of b']);
    expect(await as('b', 'en', () => f.cache.has())).toBe(true);
    await tracker.invalidate('rows');
    expect(await as('b', 'en', () => f.cache.has())).toBe(false);
  });
}
