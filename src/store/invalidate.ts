// `delete`, `set` and `clear` for a function with a store. Each throws if the store fails.
import { reset } from '../cache/stats.js';
import type { Removed, Position, Write } from '../drivers/driver.js';
import type { Args } from '../keys/keyer.js';
import { Purpose } from '../load/backend.js';
import { after, type Maybe } from '../maybe.js';
import { isThenable } from '../values.js';
import { Lease } from './lease.js';
import type { StoreBackend } from './store-backend.js';
import type { StoredCall } from './stored-keys.js';

/**
 * Makes a change to one key, or to all, after the changes that were asked for before it. The memory
 * tier forgets the key both before and after, since a read may overlap with the change.
 */
function invalidate<T>(
  { entries, loader, client }: StoreBackend,
  key: string | undefined,
  change: () => Maybe<T>,
): Maybe<T> {
  const forgetKept = (): void =>
    key === undefined ? entries.memory?.clear() : entries.memory?.delete(key);
  forgetKept();
  if (key === undefined) loader.detachAll();
  else loader.detach(key);
  return after(client.inOrder(key, change), (result) => (forgetKept(), result));
}

function deleteKey({ client, entries }: StoreBackend, key: string): Maybe<Removed> {
  const now = client.now();
  return entries.change(key, () => client.table.delete(key, now));
}

/** The change that stores `value`. The old entry goes even if the new one is not to be kept, or a callback throws. */
function changeTo(
  backend: StoreBackend,
  call: StoredCall,
  key: string,
  value: unknown,
): () => Maybe<unknown> {
  const { client, entries } = backend;
  try {
    const conditions = { position: undefined, holder: undefined, overrides: true };
    const entry = client.prepare(value, call.args, entries.returnsPromises, conditions);
    if (!entry) return () => deleteKey(backend, key);
    const write = (sealed: Write): Maybe<unknown> =>
      entries.change(key, () => entries.write(key, sealed));
    const { tracking } = entries;
    if (!tracking) return () => write(entry);
    const tags = [...tracking.tagsOf(value, call)];
    return () =>
      after(tracking.sync(), () => {
        const sealed = entries.sealed(entry, tracking.startWith(tags, backend, call));
        return sealed ? write(sealed) : deleteKey(backend, key);
      });
  } catch (error) {
    return () =>
      after(deleteKey(backend, key), () => {
        throw error;
      });
  }
}

export function remove(backend: StoreBackend, self: unknown, args: Args): Maybe<boolean> {
  const { key } = backend.entries.keys.read(self, args);
  if (key === undefined) return false;
  const wasRunning = backend.loader.joinable.has(key);
  const deleted = invalidate(backend, key, () => deleteKey(backend, key));
  return after(deleted, ({ found }) => found || wasRunning);
}

export function removeAll(backend: StoreBackend): Maybe<void> {
  const { client, entries } = backend;
  return invalidate(backend, undefined, () =>
    entries.change(undefined, () => client.table.clear()),
  );
}

export function replace(backend: StoreBackend, call: StoredCall, result: unknown): Maybe<unknown> {
  const { entries, loader, client } = backend;
  const { key } = call;
  if (key === undefined) return undefined;
  if (!isThenable(result)) return invalidate(backend, key, changeTo(backend, call, key, result));
  const promise = Promise.resolve(result);
  let settled: [unknown] | undefined;
  // If the store fails first, this is the promise's only handler.
  promise.then(
    (value) => (settled = [value]),
    () => {},
  );
  entries.returnsPromises = true;
  // On a server, a value that comes before the change is complete is stored as part of it.
  const unlessSettled = (otherwise: () => Maybe<unknown>): Maybe<unknown> =>
    settled ? changeTo(backend, call, key, settled[0])() : otherwise();
  const adopt = (position: Position): unknown => {
    const lease = new Lease(entries, call, Purpose.Set, false, position);
    return loader.adopt(loader.newRun(call, Purpose.Set, lease), promise);
  };
  const follow = (): Maybe<unknown> =>
    after(deleteKey(backend, key), ({ position }) =>
      after(entries.tracking?.sync(), () => unlessSettled(() => adopt(position))),
    );
  return invalidate(backend, key, () =>
    client.isRemote ? Promise.resolve().then(() => unlessSettled(follow)) : follow(),
  );
}

/** Forgets all that this process knows of the function. */
export function forget({ entries, loader }: StoreBackend): void {
  loader.detachAll();
  entries.memory?.clear();
  if (entries.sweeper) entries.config.pruner?.forget(entries.sweeper);
  reset(entries);
}
