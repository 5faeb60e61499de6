import type { SharedLogs } from '../dependencies.js';
import { bareSpec, sha256, type LogTable } from '../drivers/driver.js';
import { after, allOf, type Maybe } from '../maybe.js';
import type { SharedStore } from './client.js';
import { prefixFor } from './digest.js';
import { LogFollower } from './log.js';

/** The function under whose name a store logs tags. */
const TAGS = 'memokit/tracker';

const digestOfTag = (tag: string): string => sha256(`t${prefixFor(tag, false, false)}`);

/** A store's logs of invalidations, for one tracker. */
export function sharedLogsOf(store: SharedStore): SharedLogs {
  const { driver, breakers, changes, invalidations } = store;
  const revision = { count: 0 };
  const tableOf = (name: string): LogTable =>
    driver.table({ ...bareSpec(name), isLogOnly: true }).log;
  const tagTable = tableOf(TAGS);
  const tags = new LogFollower(TAGS, tagTable, store, revision, digestOfTag);
  const logs = new Map<string, LogFollower>();

  function logTags(digests: string[]): Maybe<unknown> {
    const earlier = changes.size ? Promise.allSettled(changes) : undefined;
    const done = after(earlier, () =>
      breakers.writes.required(() => allOf(digests.map((digest) => tagTable.fence(digest)))),
    );
    if (done instanceof Promise) {
      const end = (): unknown => invalidations.delete(done);
      invalidations.add(done);
      done.then(end, end);
    }
    return done;
  }

  return {
    isRemote: driver.isRemote,
    revision,
    tags,
    logOf(name) {
      if (!logs.has(name)) logs.set(name, new LogFollower(name, tableOf(name), store, revision));
      return logs.get(name) as LogFollower;
    },
    invalidate(given) {
      const digests = [...new Set(given)].map(digestOfTag);
      return digests.length ? tags.change(digests, () => logTags(digests), true) : undefined;
    },
  };
}
