import type { CacheInfo } from '../engine/info.js';
import { errorIn } from '../errors.js';
import { closedError } from '../memoize/definition.js';
import { argumentsForSet } from '../memoize/handle.js';
import type { Args } from '../memoize/keyer.js';
import { isThenable } from '../values.js';
import { Flight } from './flight.js';
import { after, type Maybe } from './maybe.js';
import type { Request } from './request.js';
import type { Found } from './shelf.js';
import type { Tier } from './tier.js';

function requestFor(tier: Tier, self: unknown, args: Args): Request {
  return tier.requests.make(self, tier.definition.keyer.read(self, args));
}

function lookUp(tier: Tier, self: unknown, args: Args): Maybe<Found | undefined> {
  const { key } = requestFor(tier, self, args);
  return key === undefined ? undefined : tier.shelf.load(key, 0);
}

/** Makes a change in the store, or fails loudly. Memory forgets `key`, or all, on both sides of it. */
function invalidate<T>(tier: Tier, key: string | undefined, change: () => Maybe<T>): Maybe<T> {
  const { memory } = tier;
  const forgetKept = (): void => (key === undefined ? memory?.clear() : memory?.delete(key));
  if (key !== undefined) tier.joinable.get(key)?.detach();
  forgetKept();
  return after(tier.shelf.backing.writes.insist(change), (result) => (forgetKept(), result));
}

function deleteKey(tier: Tier, key: string): Maybe<{ ticket: number; found: boolean }> {
  const now = tier.shelf.now();
  return invalidate(tier, key, () => tier.shelf.table.delete(key, now));
}

export function remove(tier: Tier, self: unknown, args: Args): Maybe<boolean> {
  const { key } = requestFor(tier, self, args);
  if (key === undefined) return false;
  const wasRunning = tier.joinable.has(key);
  return after(deleteKey(tier, key), ({ found }) => found || wasRunning);
}

function replace(tier: Tier, request: Request, result: unknown): Maybe<unknown> {
  const { key, call } = request;
  if (key === undefined) return undefined;
  if (isThenable(result)) {
    const promise = Promise.resolve(result);
    // If the store fails first, this is the promise's only handler.
    promise.catch(() => {});
    tier.promises = true;
    return after(deleteKey(tier, key), ({ ticket }) =>
      new Flight(tier, request, 'set').adopt(promise, ticket),
    );
  }
  let entry;
  try {
    entry = tier.shelf.prepare(result, call.args, tier.promises);
  } catch (error) {
    return after(deleteKey(tier, key), () => {
      throw error;
    });
  }
  if (!entry) return deleteKey(tier, key);
  const write = { ...entry, ticket: undefined, holder: undefined, overrides: true };
  return invalidate(tier, key, () => tier.write(key, write));
}

/** Forgets all that this process knows of the function. */
export function forget(tier: Tier): void {
  for (const flight of tier.joinable.values()) flight.detach();
  tier.memory?.clear();
  tier.definition.config.pruner?.stopIfIdle();
  tier.hits = tier.misses = tier.evictions = tier.expirations = 0;
}

/** Makes what users know as `f.cache`, for a function with a store. */
export function handleFor(tier: Tier, self: unknown): object {
  const { definition, shelf } = tier;
  const { name, maxSize } = definition.config;
  const { table, backing } = shelf;
  const members = {
    info: () =>
      after(
        shelf.try(backing.reads, () => table.totals()),
        (totals): CacheInfo => {
          const { hits, misses, evictions, expirations, joinable } = tier;
          const { size = 0, weight = 0 } = totals ?? {};
          return {
            hits,
            misses,
            size,
            maxSize,
            weight,
            evictions,
            expirations,
            pending: joinable.size,
          };
        },
      ),
    has: (...args: Args) => after(lookUp(tier, self, args), (found) => !!found),
    peek: (...args: Args) =>
      after(lookUp(tier, self, args), (found) => found && definition.copy(found.value)),
    set: (args: unknown, result: unknown) => {
      const request = requestFor(tier, self, argumentsForSet(definition, args));
      if (tier.closed) throw closedError(definition);
      return after(replace(tier, request, result), () => {});
    },
    delete: (...args: Args) => remove(tier, self, args),
    prune: () => {
      const now = shelf.now();
      return after(
        backing.writes.insist(() => table.prune(now)),
        ({ count }) => {
          tier.expirations += count;
          return count;
        },
      );
    },
    clear: () => {
      forget(tier);
      return invalidate(tier, undefined, () => table.clear());
    },
  };
  const unlisted = (): never => {
    const problem =
      'a store keeps no arguments, so its entries cannot be listed. Use delete or clear.';
    throw errorIn(name, 'INVALID_OPTION', problem);
  };
  return {
    ...(tier.isRemote ? promising(members) : members),
    ...{ deleteIf: unlisted, entries: unlisted, keys: unlisted, values: unlisted },
    parameters: () => definition.parameters(),
    close: () => {
      tier.closed = true;
      for (const flight of tier.flights) flight.cancel(closedError(definition));
      forget(tier);
    },
  };
}

function promising(members: Record<string, (...args: never[]) => unknown>): object {
  return Object.fromEntries(
    Object.entries(members).map(([name, member]) => [
      name,
      (...args: never[]) => new Promise((resolve) => resolve(member(...args))),
    ]),
  );
}
