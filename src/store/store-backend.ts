import type { Start, Position } from '../drivers/driver.js';
import type { Args } from '../keys/keyer.js';
import { Purpose, type Backend } from '../load/backend.js';
import type { Definition } from '../load/definition.js';
import { Loader } from '../load/loader.js';
import { onAbort } from '../load/waiters.js';
import { Use } from '../observers.js';
import type { StoreClient } from './client.js';
import { StoredEntries } from './entries.js';
import { Lease } from './lease.js';
import type { StoredCall } from './stored-keys.js';

/** The cache of a function in a store, for every kind of database. */
export class StoreBackend implements Backend {
  readonly entries: StoredEntries;
  readonly counts: StoredEntries;
  readonly loader: Loader;
  closed = false;

  constructor(
    readonly definition: Definition,
    readonly client: StoreClient,
  ) {
    this.counts = this.entries = new StoredEntries(definition, client);
    this.loader = new Loader(definition, this);
    definition.expectsPromise ||= client.isRemote;
  }

  call(self: unknown, args: Args): unknown {
    const { tracking } = this.entries;
    return tracking ? tracking.during(() => this.serve(self, args)) : this.serve(self, args);
  }

  private serve(self: unknown, args: Args): unknown {
    const { definition, entries } = this;
    try {
      if (this.closed) throw definition.closedError();
      const call = definition.keyer.read(self, args);
      const signal = call.place?.signal;
      if (signal?.aborted) return definition.aborted(signal);
      definition.config.probe?.use(Use.Call, this, call.tokens);
      const kept = call.tokens && entries.memory?.get(call.tokens);
      if (kept) {
        entries.hits++;
        kept.trace?.noteRead();
        const { results } = definition;
        return kept.promised
          ? (kept.promise ?? results.promiseFor(kept))
          : results.copy(kept.value);
      }
      const answer = this.answer(entries.keys.withKey(call));
      return signal && this.client.isRemote
        ? unlessAborted(signal, answer as Promise<unknown>)
        : answer;
    } catch (error) {
      return definition.fail(error);
    }
  }

  answer(call: StoredCall): unknown {
    const { definition, entries, loader } = this;
    const isPaused = loader.pauses?.byId.has(call.key);
    const window = isPaused ? definition.config.grace : definition.staleWhileRevalidate;
    return entries.readOrClaim(call, window, !isPaused, (found, claim) => {
      if (this.closed) throw definition.closedError();
      // The lease may be our own run's, which may end before this call can join it.
      if (claim?.outcome === 'taken' && loader.joinable.has(call.key))
        claim = { position: claim.position, outcome: 'unasked' };
      call.claim = claim;
      if (!found || (found.expiredFor >= 0 && !loader.servesStale(call.key, found))) {
        return loader.execute(loader.load(call));
      }
      entries.hits++;
      found.trace?.noteRead();
      if (found.expiredFor >= 0) loader.revalidate(call, found);
      // On a server this is inside a promise already.
      return this.client.isRemote
        ? definition.results.copy(found.value)
        : definition.results.answer(found);
    });
  }

  refresh(self: unknown, args: Args): unknown {
    const { definition, entries, loader } = this;
    try {
      return loader.execute(loader.refresh(entries.keys.read(self, args)));
    } catch (error) {
      return definition.fail(error);
    }
  }

  mayHaveStaleCopy(): boolean {
    return true;
  }

  idOf(call: StoredCall): string | undefined {
    return call.key;
  }

  reserve(call: StoredCall, purpose: Purpose): Lease {
    const { entries, client } = this;
    const { key } = call;
    if (purpose === Purpose.Refresh) {
      this.loader.detach(key);
      if (!client.isRemote)
        return new Lease(
          entries,
          call,
          purpose,
          false,
          entries.fence(call) as Position | undefined,
        );
    }
    if (entries.returnsPromises || key === undefined)
      return new Lease(entries, call, purpose, entries.returnsPromises);
    // The function may be synchronous, so this is an embedded database, which answers at once.
    const seen = client.optional('reads', key, () => client.table.look(key)) as Start | undefined;
    // Only a run that has returned a promise holds a lease. If its process runs the same code, this
    // call will return a promise too, so it can wait.
    return new Lease(
      entries,
      call,
      purpose,
      seen?.codeDigest === client.settings.codeDigest,
      seen?.position,
    );
  }
}

/** Lets a caller leave while it waits for a server. */
function unlessAborted(signal: AbortSignal, answer: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve, reject) => {
    answer.finally(onAbort(signal, () => reject(signal.reason))).then(resolve, reject);
  });
}
