import { bareSpec, sha256, type Table } from '../drivers/driver.js';
import { MemokitError } from '../errors.js';
import { after, type Maybe } from '../maybe.js';
import type { SharedLogs, StoredLog } from '../tracker/share.js';
import type { SharedStore } from './client.js';
import { prefixFor } from './digest.js';

/** A store's logs of invalidations, as a tracker uses them. */
export function sharedLogsOf(store: SharedStore): SharedLogs {
  const { driver } = store;
  return {
    isRemote: driver.isRemote,
    get isClosed() {
      return store.isClosed;
    },
    logOf: (name) => logIn(driver.table({ ...bareSpec(name), isLogOnly: true }), store),
    keyOf: (tag) => sha256(`t${prefixFor(tag, false, false)}`),
  };
}

function logIn(table: Table, store: SharedStore): StoredLog {
  const { driver, breakers, changes } = store;
  const fenceAll = (keys: string[]): Maybe<unknown> =>
    breakers.writes.required(() => {
      const fenced = keys.map((key) => table.fence(key));
      return driver.isRemote ? Promise.all(fenced as Promise<number>[]) : fenced;
    });
  return {
    changes(position) {
      // A rollback would give the same positions to other invalidations.
      if (driver.isProvisional) {
        const problem = `${driver.label} is in a transaction of yours, so tracked entries are not used until it ends.`;
        throw new MemokitError('STORE', `memokit: ${problem}`);
      }
      return breakers.reads.optional(() => table.changes(position));
    },
    isInvalidated: (key, position) =>
      breakers.reads.optional(() => table.isInvalidated(key, position)),
    invalidate(keys) {
      if (!driver.isRemote) return fenceAll(keys);
      const earlier = changes.size ? Promise.allSettled(changes) : undefined;
      const done = Promise.resolve(after(earlier, () => fenceAll(keys)));
      const end = (): unknown => store.invalidations.delete(done);
      store.invalidations.add(done);
      done.then(end, end);
      return done;
    },
  };
}
