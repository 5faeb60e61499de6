import { cached, cacheOf, memoize } from 'memokit';
import { redis } from 'memokit/redis';
import { sqlite } from 'memokit/sqlite';
import { createTracker, type Explanation } from 'memokit/tracker';
import { typeOf } from './support.js';

declare function fetchUser(id: number): Promise<{ team: number }>;

const tracker = createTracker({ recheck: '1s' });
const user = memoize(fetchUser, {
  tracker,
  tags: (user, id) => [`team:${user.team}`, id.toFixed()],
});
typeOf(tracker.invalidate('a', 'b')).is<void>();
typeOf(tracker.file('page.html')).is<'page.html'>();
typeOf(tracker.tree('src')).is<'src'>();
typeOf(tracker.transaction(() => 1)).is<number>();
typeOf(tracker.transaction(() => user(1))).is<Promise<{ team: number }>>();
typeOf(tracker.untracked(() => user(1))).is<Promise<{ team: number }>>();
typeOf(tracker.explain(user, 1)).is<Explanation | undefined>();
// @ts-expect-error The arguments are the function's.
tracker.explain(user, '1');
// @ts-expect-error A tag is text.
memoize(fetchUser, { tracker, tags: [1] });
// @ts-expect-error A store is no tracker.
memoize(fetchUser, { tracker: sqlite('cache.db') });

typeOf(createTracker({ store: sqlite('cache.db') }).invalidate('a')).is<void>();
const store = redis('redis://localhost');
const shared = createTracker({ store });
typeOf(shared.transaction(() => 1)).is<Promise<number>>();
const stored = memoize(fetchUser, { store, name: 'user', tracker: shared, tags: ['users'] });
typeOf(shared.invalidate('a')).is<Promise<void>>();
typeOf(shared.explain(stored, 1)).is<Promise<Explanation | undefined>>();

class Report {
  @cached({ tracker, tags: (total) => [total.toFixed()] }) get total(): number {
    return 1;
  }
}
typeOf(tracker.explain(cacheOf(new Report(), 'total'))).is<Explanation | undefined>();
