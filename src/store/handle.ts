import { COUNTS, infoOf, type CacheInfo } from '../cache/stats.js';
import { errorIn } from '../errors.js';
import type { Args } from '../keys/keyer.js';
import type { Found } from '../load/backend.js';
import { after, attempt, type Maybe } from '../maybe.js';
import type { External } from '../memoize/external.js';
import { argumentsForSet } from '../memoize/handle.js';
import { forget, remove, removeAll, replace } from './invalidate.js';
import type { StoreBackend } from './store-backend.js';

/** A stored function as `memoize` and `@cached` use it. */
export function externalFor(backend: StoreBackend): External {
  const { client, definition, entries } = backend;
  return {
    call: (self, args) => backend.call(self, args),
    handle: (self) => handleFor(backend, self),
    drop: (self) =>
      void attempt<unknown>(
        () => remove(backend, self, []),
        (error) => definition.config.report(error, 'a setter could not drop the stored value'),
      ),
    empty: () => removeAll(backend),
    // `resetAll` must not wipe results that were paid for and are meant to outlive the tests.
    // Unlike `cache.clear`, it does not throw if the store fails.
    clear() {
      forget(backend);
      const clear = (): Maybe<void> => entries.invalidating(undefined, () => client.table.clear());
      if (client.store.driver.isTransient) void client.optional('writes', undefined, clear);
    },
  };
}

/** Makes what users know as `f.cache`, for a function with a store. */
function handleFor(backend: StoreBackend, self: unknown): object {
  const { definition, client, entries, loader } = backend;
  const { table, queue } = client;
  const lookUp = (args: Args, window = 0): Maybe<Found | undefined> => {
    const { key } = entries.keys.read(self, args);
    if (key === undefined) return undefined;
    const { tracking } = entries;
    const peek = (): Maybe<Found | undefined> => entries.peek(key, window);
    const found = tracking ? tracking.peeking(key, peek) : peek();
    return queue?.track(key, Promise.resolve(found)) ?? found;
  };
  const members = {
    info: (): Maybe<CacheInfo> =>
      after(
        client.optional('reads', undefined, () =>
          after(queue?.before(undefined), () => table.totals()),
        ),
        (totals) => infoOf(entries, totals ?? { size: 0, weight: 0 }, loader.joinable.size),
      ),
    has: (...args: Args) => after(lookUp(args), (found) => !!found),
    peek: (...args: Args) =>
      after(lookUp(args), (found) => found && definition.results.copy(found.value)),
    inspect: (...args: Args) =>
      after(
        lookUp(args, definition.config.grace),
        (found) =>
          found && {
            value: definition.results.copy(found.value),
            expiresAt: found.expiresAt,
            stale: found.expiredFor >= 0,
          },
      ),
    refresh: (...args: Args) => backend.refresh(self, args),
    set: (args: unknown, result: unknown) => {
      const call = entries.keys.read(self, argumentsForSet(definition, args));
      if (backend.closed) throw definition.closedError();
      return after(replace(backend, call, result), () => {});
    },
    delete: (...args: Args) => remove(backend, self, args),
    prune: () => {
      const now = client.now();
      const pruned = client.required(undefined, () => table.prune(now));
      return after(pruned, ({ count }) => (entries.countDrops(0, count), count));
    },
    clear: () => (forget(backend), removeAll(backend)),
  };
  const cannotList = (): never => {
    const problem =
      'a store keeps no arguments, so its entries cannot be listed. Use delete or clear.';
    throw errorIn(definition.config.name, 'INVALID_OPTION', problem);
  };
  return {
    ...(client.isRemote ? returningPromises(members) : members),
    ...{ deleteIf: cannotList, entries: cannotList, keys: cannotList, values: cannotList },
    [COUNTS]: () => entries,
    parameters: () => definition.parameters(),
    close: () => {
      backend.closed = true;
      if (entries.sweeper) entries.sweeper.isStopped = true;
      loader.cancelAll();
      forget(backend);
    },
  };
}

function returningPromises(members: Record<string, (...args: never[]) => unknown>): object {
  return Object.fromEntries(
    Object.entries(members).map(([name, member]) => [
      name,
      (...args: never[]) => new Promise((resolve) => resolve(member(...args))),
    ]),
  );
}
