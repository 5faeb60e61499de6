// A call of a stored function, from top to bottom: read and check the entry, join a run or take the
// lease, run, admit, write and deliver. The same steps run at once on SQLite, and wait on a server.
import { untilEnded } from '../dependencies.js';
import { ignore, type Claim, type Write } from '../drivers/driver.js';
import { errorIn } from '../errors.js';
import type { Args } from '../keys/keyer.js';
import { Purpose, type Found } from '../load/backend.js';
import type { Run } from '../load/run.js';
import { unlessAborted } from '../load/waiters.js';
import { after, type Maybe } from '../maybe.js';
import { Use } from '../observers.js';
import type { Lookup, Verdict } from '../tracker/in-store.js';
import type { Recording } from '../tracker/recording.js';
import { isThenable } from '../values.js';
import type { StoredCache } from './cache.js';
import type { StoredFound, WriteConditions } from './client.js';
import { Lease } from './lease.js';
import { drive, wait, type Steps } from './steps.js';
import type { StoredCall } from './stored-keys.js';

/** A run asks for a lease that is taken after this long, then half as often each time, up to the maximum. */
const FIRST_PAUSE = 5;
const MAX_PAUSE = 200;
/** After this many live entries that it could not use, a run goes on without the lease. */
const MAX_UNUSABLE_ENTRIES = 2;
/** Runs that start inside one another each take many frames. Deeper ones start on a fresh stack. */
const MAX_NESTING = 32;
let nesting = 0;

type StoredRun = Run<Lease, Recording, StoredCall>;

/** What a call did. */
interface Answer {
  readonly outcome: 'hit' | 'stale' | 'joined' | 'miss';
  /** What the caller gets. For an asynchronous run, a promise. */
  readonly value: unknown;
}

/** What a read has found. */
interface Read {
  readonly found: StoredFound | undefined;
  /** The position of the function's log that came with a server's reply. */
  readonly position?: number | undefined;
  readonly lookup?: Lookup | undefined;
}

/** A hit in the memory tier ends here. Any other call goes on to `answer`. */
export function callStored(cache: StoredCache, self: unknown, args: Args): unknown {
  const { tracking } = cache;
  if (tracking?.needsFrame) return tracking.inFrame(() => serve(cache, self, args));
  return serve(cache, self, args);
}

function serve(cache: StoredCache, self: unknown, args: Args): unknown {
  const { definition } = cache;
  try {
    if (cache.closed) throw definition.closedError();
    const call = definition.keyer.read(self, args);
    const signal = call.place?.signal;
    if (signal?.aborted) return definition.aborted(signal);
    definition.config.probe?.use(Use.Call, cache, call.tokens);
    if (cache.tracking?.bypassesCache()) call.tokens = undefined;
    const kept = call.tokens && cache.memory?.get(call.tokens);
    if (kept) {
      cache.hits++;
      kept.trace?.noteRead();
      const { results } = definition;
      return kept.promised ? (kept.promise ?? results.promiseFor(kept)) : results.copy(kept.value);
    }
    const value = answerFor(cache, cache.keys.withKey(call));
    return cache.client.isRemote ? unlessAborted(signal, value as Promise<unknown>) : value;
  } catch (error) {
    return definition.fail(error);
  }
}

function answerFor(cache: StoredCache, call: StoredCall): unknown {
  return drive(answer(cache, call), ({ outcome, value }) => {
    // A run counts its own miss, unless another process's result comes first.
    if (outcome !== 'miss') cache.hits++;
    return value;
  });
}

function* answer(cache: StoredCache, call: StoredCall): Steps<Answer> {
  const { definition, loader, client } = cache;
  for (;;) {
    const lease = leaseFor(cache, call);
    try {
      // On a server, the request that reads the entry also takes the lease if there is none.
      const { found, position, lookup } = yield* read(
        cache,
        call,
        loader.staleWindow(call.key),
        lease,
      );
      if (cache.closed) throw definition.closedError();

      if (found && (found.expiredFor < 0 || loader.servesStale(call.key, found))) {
        found.trace?.noteRead();
        if (found.expiredFor >= 0) revalidate(cache, call, found, lease);
        // On a server this is inside a promise already.
        const { results } = definition;
        const value = client.isRemote ? results.copy(found.value) : results.answer(found);
        return { outcome: found.expiredFor < 0 ? 'hit' : 'stale', value };
      }

      const run = loader.runFor(call) as StoredRun | undefined;
      if (!run) return { outcome: 'miss', value: yield* start(cache, call, Purpose.Miss, lease) };

      const isCurrent = yield* wait(run.reservation.isCurrent(position));
      if (!isCurrent || run.tracked?.isCurrent() === false) run.detach();
      if (run.isJoinable) {
        const repeat = (): unknown => answerFor(cache, call);
        return { outcome: 'joined', value: loader.join(run, call, repeat, lookup?.polls) };
      }
    } finally {
      lease.endIfUnused();
    }
  }
}

/**
 * Reads the entry, unless it expired `window` or longer ago, and checks what it was computed from.
 * @param use For a call, its lease. `'peek'` leaves the eviction order and the memory tier alone.
 */
export function* read(
  cache: StoredCache,
  call: StoredCall,
  window: number,
  use: Lease | 'use' | 'peek',
  isRetry = false,
): Steps<Read> {
  const { client, tracking, loader } = cache;
  const { key } = call;
  if (key === undefined) return { found: undefined };
  if (use !== 'peek') cache.sweeper?.begin();
  const { backlog } = client.store;
  backlog.sendIfDue();
  const wasInBacklog = backlog.covers(cache.config.name, key);
  const other = loader.joinable.get(key) as StoredRun | undefined;
  // Both note where the log stands before the read is sent. The tracker's polls go out beside the read.
  const before = cache.memory?.beforeRead(key);
  const lookup = tracking?.beforeRead(call, key, other?.tracked);

  let reply: Claim | undefined;
  try {
    const mayClaim = !other && !loader.pauses?.byId.has(key);
    const asked =
      use instanceof Lease ? client.readOrClaim(key, mayClaim) : client.read(key, isRetry);
    reply = asked instanceof Promise ? ((yield asked) as Claim) : asked;
  } catch (error) {
    client.reportOutage(error);
  }
  if (reply && use instanceof Lease) use.take(reply);
  const row = wasInBacklog || backlog.covers(cache.config.name, key) ? undefined : reply?.row;
  const opened = row && client.open(key, row, window);
  let found = opened instanceof Promise ? ((yield opened) as undefined) : opened;

  if (tracking && lookup) {
    const polling = untilEnded(lookup.polls);
    if (polling) yield polling;
    // A reader will depend on the key from before the read. If the key has changed since, so has what it would store.
    const isAnswer = !!found || use === 'peek';
    if (isAnswer && !isRetry && !reply?.holder && tracking.isTooEarlyForReader(lookup))
      return yield* read(cache, call, window, use, true);
    const isKept = !!before || !(use instanceof Lease);
    const checked = found && tracking.check(lookup, found, isKept);
    const verdict = checked instanceof Promise ? ((yield checked) as Verdict) : checked;
    if (found && verdict?.validity === 'valid') {
      found.trace = verdict.trace;
      if (verdict.renewed && use !== 'peek')
        client.renew(key, found, verdict.renewed, call.args, tracking.lag);
    } else {
      // An invalid entry must go, or the store would grant no lease.
      if (verdict?.validity === 'invalid') yield* wait(client.discard(key, found?.checksum));
      if (verdict?.validity === 'unknown' && verdict.failure) client.reportOutage(verdict.failure);
      found = undefined;
    }
  }

  if (found && use !== 'peek') {
    client.entries.touch(found.storedUnder);
    found.promised ||= cache.returnsPromises;
    if (before && call.tokens) cache.memory?.put(call.tokens, found, before);
  }
  return { found, position: reply?.position, lookup };
}

/** Starts a run, and gives what its first caller gets. */
function* start(
  cache: StoredCache,
  call: StoredCall,
  purpose: Purpose,
  lease: Lease,
  overdueAt = Infinity,
): Steps<unknown> {
  const { definition, loader } = cache;
  if (cache.closed) throw definition.closedError();
  // Only on an embedded database may the function be synchronous. It then takes no lease.
  const isAsync = cache.returnsPromises || lease.prepareToRunAtOnce(purpose);
  if (!isAsync && purpose === Purpose.Refresh) yield* wait(cache.tracking?.catchUp());
  const run = newRun(cache, call, purpose, lease);
  run.overdueAt = overdueAt;
  if (isAsync) return launch(cache, run);

  let result: unknown;
  try {
    try {
      result = yield run.invoke.bind(run, call);
    } catch (error) {
      return loader.threw(run, error);
    }
    if ((definition.expectsPromise = isThenable(result))) return launch(cache, run, result);
    const copy = run.accept(result);
    if (!cache.closed) yield* write(cache, run, result, false);
    return copy;
  } finally {
    if (!run.isAsync) run.tracked?.end();
  }
}

/**
 * Lets others join an asynchronous run, and sets it going.
 * @param promise Its result, if the function has been called already or `set` has given one.
 */
function launch(cache: StoredCache, run: StoredRun, promise?: unknown): unknown {
  cache.returnsPromises = true;
  run.reservation.use(promise === undefined ? 'waiting' : 'running');
  const value = cache.loader.enter(run);
  void drive(complete(cache, run, promise), ignore);
  if (cache.closed) run.cancel(cache.definition.closedError());
  return value;
}

/** An asynchronous run, until its callers have their answer. */
function* complete(cache: StoredCache, run: StoredRun, promise: unknown): Steps<void> {
  const { client } = cache;
  const lease = run.reservation;
  try {
    if (promise === undefined) {
      const isTooDeep = nesting >= MAX_NESTING;
      if (isTooDeep) yield Promise.resolve();
      const hasSlept = yield* (run.purpose === Purpose.Refresh ? fence : takeTurn)(cache, run);
      if (run.done) return;
      promise = invoke(cache, run, client.isRemote || isTooDeep || hasSlept);
    } else if (run.purpose !== Purpose.Set) lease.claimMeanwhile();
    run.startTimeout();

    let value: unknown;
    try {
      value = yield run.follow(promise);
    } catch (error) {
      return run.fail(error);
    }
    run.detachIfChanged();
    if (run.done) return;
    const copy = run.accept(value);
    // Callers wait for the write, so that a script which then exits has stored its last result.
    if (run.isJoinable) yield* write(cache, run, value, true);
    run.deliver(value, copy);
  } catch (error) {
    // A callback of the user's has thrown.
    if (!run.done) run.reject(error);
  }
}

/** Waits for the lease. If another process's result comes first, that ends the run. True if it has slept. */
function* takeTurn(cache: StoredCache, run: StoredRun): Steps<boolean> {
  const lease = run.reservation;
  const startedAt = performance.now();
  let [pause, slept, unusable] = [FIRST_PAUSE, 0, 0];
  for (let outcome = lease.outcome; !run.done; outcome = undefined) {
    outcome ??= yield* wait(lease.claim());
    // Only now, so that a slow store does not make the run time out.
    run.startTimeout();
    if (outcome === 'stored') {
      const { found } = yield* read(cache, run.call, 0, 'use');
      if (found && !run.done) {
        if (run.purpose === Purpose.Miss) cache.hits++;
        run.resolve(found);
      } else if (++unusable > MAX_UNUSABLE_ENTRIES) break;
    } else if (outcome !== 'taken') break;
    // The other process is revalidating too, and nobody here needs the result.
    else if (run.purpose === Purpose.Revalidate && !run.hasCallers) run.resolve();
    else {
      const waited = Math.max(slept, performance.now() - startedAt);
      const delay = Math.min(pause, cache.client.store.maxWait - waited);
      if (delay <= 0) break;
      yield new Promise((resolve) => setTimeout(resolve, delay));
      [pause, slept] = [Math.min(2 * pause, MAX_PAUSE), slept + delay];
    }
  }
  // What was invalidated during the wait must not count against the run.
  if (slept && !run.done) yield* wait(cache.tracking?.catchUp());
  return slept > 0;
}

/** A `refresh` waits for no other run. It invalidates those, and asks for the lease only so that others wait for it. */
function* fence(cache: StoredCache, run: StoredRun): Steps<boolean> {
  try {
    yield* wait(run.reservation.fence(() => cache.tracking?.catchUp()));
    if (!run.done) run.reservation.claimMeanwhile();
  } catch (error) {
    run.rejectRefreshers(error);
  }
  return false;
}

/** @param isLate True if the caller has moved on, so that its arguments or an ambient context may have changed. */
function invoke(cache: StoredCache, run: StoredRun, isLate: boolean): unknown {
  const call = isLate && run.call.key !== undefined ? cache.keys.asFirstMade(run.call) : run.call;
  run.reservation.use('running');
  let result: unknown;
  nesting++;
  try {
    result = run.invoke(call);
  } catch (error) {
    return Promise.reject(error);
  } finally {
    nesting--;
  }
  if (isThenable(result) || !cache.client.isRemote) return result;
  const problem =
    'a server store needs a function that returns a promise. Declare it async, or use sqlite.';
  throw errorIn(cache.config.name, 'INVALID_OPTION', problem);
}

/** Stores a run's result, or else removes the entry that it outdates. The store refuses it if the key was invalidated. */
function* write(
  cache: StoredCache,
  run: StoredRun,
  value: unknown,
  promised: boolean,
): Steps<void> {
  const { client } = cache;
  const { purpose, reservation: lease } = run;
  const { position, holder } = lease;
  const key = run.call.key as string;
  // The store was down when the run began, so it could not tell whether the result is out of date.
  if (position === undefined) return;
  const overrides = purpose >= Purpose.Refresh;
  const conditions = { position, holder: overrides ? undefined : holder, overrides };
  const entry = yield* admit(cache, run, value, promised, conditions);

  if (purpose === Purpose.Refresh) {
    const now = client.now();
    const remove = (isOutdated: boolean): unknown => isOutdated || client.entries.delete(key, now);
    const replace = (): Maybe<unknown> =>
      entry ? cache.write(key, entry) : after(client.log.isInvalidated(key, position), remove);
    try {
      yield* wait(cache.invalidating(key, () => client.required(key, replace)));
    } catch (error) {
      if (!run.isAsync) throw error;
      run.rejectRefreshers(error);
    }
  } else if (entry) {
    const replace = (): Maybe<true> =>
      after(client.discardIfForeign(key), () => cache.write(key, entry));
    const save = (): Maybe<true | undefined> => client.optional('writes', key, replace);
    if (yield* wait(overrides ? cache.invalidating(key, save) : save())) lease.forget();
  } else if (!run.tracked?.trace.wasInvalidated()) {
    // No other process's result could be stored either, so those that wait need not take turns.
    if (cache.config.grace) yield* wait(client.discard(key));
    lease.release(true);
  }
}

/** The entry for a result, unless it is not to be stored. With a tracker, it expires no later than what it has read. */
function* admit(
  { definition, client, tracking }: StoredCache,
  { call, tracked }: StoredRun,
  value: unknown,
  promised: boolean,
  conditions: WriteConditions,
): Steps<Write | undefined> {
  const admission = definition.admit(value, call.args);
  const entry = client.entryFor(value, admission, promised, conditions);
  if (!tracking || !tracked) return entry;
  const sealed = yield* wait(tracking.seal(tracked, admission.ttl, !!entry));
  return entry && sealed && client.withRecord(entry, sealed.record, sealed.expiresAt, tracking.lag);
}

/** `f.cache.refresh`, outside a transaction. */
export function refresh(cache: StoredCache, self: unknown, args: Args): unknown {
  const { definition, loader } = cache;
  try {
    const call = cache.keys.read(self, args);
    const signal = call.place?.signal;
    if (signal?.aborted) return definition.aborted(signal);
    cache.client.store.backlog.sendIfDue();
    loader.supersede(call.key);
    return drive(start(cache, call, Purpose.Refresh, leaseFor(cache, call)), (value) => value);
  } catch (error) {
    return definition.fail(error);
  }
}

/** Makes a run of a promise that was given to `set`, and which the key's delete at `position` has made room for. */
export function adopt(
  cache: StoredCache,
  call: StoredCall,
  promise: unknown,
  position: number,
): void {
  const lease = leaseFor(cache, call);
  lease.position = position;
  launch(cache, newRun(cache, call, Purpose.Set, lease), promise);
}

function revalidate(cache: StoredCache, call: StoredCall, found: Found, lease: Lease): void {
  const reserve = (): Lease => (lease.prepareToRunAtOnce(Purpose.Revalidate), lease);
  // Only a function that returns promises is started at once, while the call still has its lease.
  cache.loader.revalidate(call, found, reserve, (overdueAt) => {
    const own = found.promised ? lease : leaseFor(cache, call);
    void drive(start(cache, call, Purpose.Revalidate, own, overdueAt), ignore);
  });
}

function newRun(cache: StoredCache, call: StoredCall, purpose: Purpose, lease: Lease): StoredRun {
  return cache.loader.newRun(call, purpose, lease, cache.tracking?.start(call, purpose));
}

function leaseFor(cache: StoredCache, call: StoredCall): Lease {
  return new Lease(cache, call, staleCopy);
}

function staleCopy(cache: StoredCache, call: StoredCall, window: number): Maybe<Found | undefined> {
  return drive(read(cache, call, window, 'use'), ({ found }) => found);
}
