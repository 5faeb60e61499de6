import type { SharedLogs } from '../dependencies.js';
import { bareSpec, sha256, type LogTable } from '../drivers/driver.js';
import { after, allOf, type Maybe } from '../maybe.js';
import type { SharedStore } from './client.js';
import { prefixFor } from './digest.js';
import { LogFollower } from './log.js';

/** The function under whose name a store logs tags. */
const TAGS = 'memokit/tracker';

/** The digests of so many tags are kept, since one takes a tenth of the time of a hit. */
const DIGESTS_KEPT = 4096;
/** A longer tag is not worth its memory. */
const MAX_KEPT_LENGTH = 128;

const tagDigests = new Map<string, string>();

function digestOfTag(tag: string): string {
  let digest = tagDigests.get(tag);
  if (digest !== undefined) return digest;
  digest = sha256(`t${prefixFor(tag, false, false)}`);
  if (tagDigests.size === DIGESTS_KEPT) tagDigests.clear();
  if (tag.length <= MAX_KEPT_LENGTH) tagDigests.set(tag, digest);
  return digest;
}

/** A store's logs of invalidations, for one tracker. */
export function sharedLogsOf(store: SharedStore): SharedLogs {
  const { driver, breakers, changes, invalidations } = store;
  const revision = { count: 0 };
  const tableOf = (name: string): LogTable =>
    driver.table({ ...bareSpec(name), isLogOnly: true }).log;
  const tagTable = tableOf(TAGS);
  const tags = new LogFollower(TAGS, tagTable, store, revision, digestOfTag);
  // A log goes with the last function and entry that use it.
  const logs = new Map<string, WeakRef<LogFollower>>();
  const unused = new FinalizationRegistry<string>((name) => {
    if (!logs.get(name)?.deref()) logs.delete(name);
  });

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
      let log = logs.get(name)?.deref();
      if (log) return log;
      log = new LogFollower(name, tableOf(name), store, revision);
      logs.set(name, new WeakRef(log));
      unused.register(log, name);
      return log;
    },
    invalidate(given) {
      const digests = [...new Set(given)].map(digestOfTag);
      return digests.length ? tags.change(digests, () => logTags(digests), true) : undefined;
    },
  };
}
