// The tracked functions of an agent: a page is computed from a user, and a user from a row.
import { readdirSync, readFileSync, statSync } from 'node:fs';

/** More than a record lists, of tags or of one function's keys. */
const MANY = Array.from({ length: 501 }, (_, n) => n);

export function defineSite(tracker, wrap) {
  const runs = [];
  const site = {
    tracker,
    /** What a row holds when it is computed. */
    data: 'old',
    /** A page waits for this, after it has read its user. */
    pause: undefined,
    /** Makes a call. Gives its value, and the names of the functions that ran for it. */
    async call(name, ...args) {
      runs.length = 0;
      return { value: await site[name](...args), ran: [...runs] };
    },
    define(name, fn, options) {
      const counted = async (...args) => (runs.push(name), fn(...args));
      site[name] = wrap(counted, { name, version: 1, tracker, ...options });
    },
  };
  const { define } = site;

  define('row', () => ({ row: site.data }), { tags: (_, id) => [`row:${id}`] });
  define('user', async (id) => {
    tracker.tag(`user:${id} é😀\n`);
    return { user: await site.row(id) };
  });
  define('page', async (id) => {
    const page = await site.user(id);
    await site.pause?.();
    return { page };
  });

  define('manyTags', () => tracker.tag(...MANY.map((n) => `row:${n}`)));
  define('manyKeys', async () => void (await Promise.all(MANY.map((n) => site.row.cache.has(n)))));
  define('file', (path) => {
    const stats = statSync(tracker.file(path), { throwIfNoEntry: false });
    return stats?.isFile() ? readFileSync(path, 'utf8') : stats ? readdirSync(path) : 'absent';
  });
  define('outer', (name, ...args) => site[name](...args));

  const unstored = { store: undefined, version: undefined, memory: undefined };
  define('view', async (id) => ({ view: await site.page(id) }), unstored);
  define('banner', () => ({ banner: site.data }), { ...unstored, tags: ['banner'] });
  return site;
}
