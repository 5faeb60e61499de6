// Runs and results at the edges of the rules.
import { AsyncLocalStorage } from 'node:async_hooks';
import { Readable } from 'node:stream';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { memoize } from '../../src/index.js';
import { borrowedParts, unchangedCheck } from '../../src/load/borrowed.js';
import { Purpose } from '../../src/load/backend.js';
import { Definition } from '../../src/load/definition.js';
import { replay, sharedBodyOf } from '../../src/load/responses.js';
import { Run } from '../../src/load/run.js';
import { readabilityCheck } from '../../src/load/streams.js';
import {
  counter,
  deferred,
  fakeClock,
  manual,
  outcome,
  settle,
  thrownBy,
  upTo,
} from '../support/tools.js';

describe('a definition', () => {
  const nameOf = (fn, options) => memoize(fn, options).cache.parameters().name;

  it('takes its name from the option, or else from the function if that is a string', () => {
    const named = (value) => Object.defineProperty(() => {}, 'name', { value });
    expect([nameOf(named('f'), { name: 'g' }), nameOf(named('f')), nameOf(named(1))]).toEqual([
      'g',
      'f',
      '',
    ]);
  });

  it('gives the durations that are set in milliseconds, and no others', () => {
    const options = { maxIdle: '1s', staleIfError: '2s', staleIfSlow: '3s', retryAfter: '4s' };
    expect(memoize(counter(), options).cache.parameters()).toMatchObject({
      maxIdle: 1000,
      staleIfSlow: 3000,
      retryAfter: 4000,
    });
    expect(
      Object.keys(memoize(counter()).cache.parameters()).filter((name) => name in options),
    ).toEqual(['staleIfError']);
  });

  it('refuses an async generator, and what needs a store or a tracker', () => {
    expect(() => memoize(async function* () {})).toThrow(/a generator cannot be cached/);
    const problemWith = (options) => thrownBy(() => memoize(counter(), options)).message;
    expect([{ version: 0 }, { tags: [] }, { store: {} }].map(problemWith)).toEqual(
      [/version needs store/, /tags needs tracker/, /store must be a store, such as sqlite/].map(
        (text) => expect.stringMatching(text),
      ),
    );
    for (const unkeyable of ['throw', 'warn', 'bypass'])
      expect(
        memoize(counter(), { unkeyable, ttl: 1, jitter: 1 }).cache.parameters().unkeyable,
      ).toBe(unkeyable);
  });

  it.each([[{ timeout: 5 }], [{ abortable: true }]])(
    'expects a promise with %j',
    async (options) => {
      const f = memoize(() => Promise.resolve(), options);
      f.cache.close();
      await expect(f()).rejects.toMatchObject({ code: 'CLOSED' });
    },
  );
});

describe('a run whose store answers later', () => {
  const down = new Error('down');
  let run, write, table, onError, reservation;

  beforeEach(() => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
    [write, onError] = [deferred(), vi.fn()];
    const definition = new Definition(() => {}, {
      onError,
      timeout: 10,
      ttl: 1,
      staleIfError: 50,
      staleIfSlow: 5,
    });
    table = { definition, joinable: new Map(), detached: new Set(), onEnd: vi.fn() };
    reservation = {
      id: 1,
      mayStore: () => true,
      commit: () => write.promise,
      end: vi.fn(),
      staleCopy: vi.fn(),
    };
    run = new Run(table, { args: [] }, Purpose.Refresh, reservation);
    run.register();
    run.startTimeout();
  });

  it('gives its result after the write, however long that takes', async () => {
    const answer = vi.fn();
    void run.join(undefined, false).then(answer);
    run.follow('value');
    await settle();
    vi.advanceTimersByTime(10);
    run.detachIfOverdue();
    await settle();
    expect([answer.mock.calls, run.isJoinable]).toEqual([[], true]);
    write.resolve();
    await settle();
    expect([answer.mock.calls, reservation.end.mock.lastCall]).toEqual([[['value']], [false]]);
  });

  it('fails if the write does', async () => {
    const answer = outcome(run.join(undefined, false));
    run.follow('value');
    write.reject(down);
    expect(await answer).toEqual(['rejected', down]);
  });

  it.each(['resolve', 'reject'])(
    'ends once if it is cancelled before the write is to %s',
    async (end) => {
      run.follow('value');
      await settle();
      run.cancel(down);
      run.cancel(down);
      write[end](down);
      await settle();
      expect([table.onEnd.mock.calls.length, onError.mock.calls]).toEqual([1, []]);
    },
  );

  it('goes on for plain callers when its refreshers have been refused', async () => {
    const [refresher, plain] = [true, false].map((isRefresher) =>
      outcome(run.join(new AbortController().signal, false, isRefresher)),
    );
    run.rejectRefreshers(down);
    expect([await refresher, run.done]).toEqual([['rejected', down], false]);
    run.resolve({ value: 'entry' });
    expect(await plain).toBe('entry');
  });

  it.each([
    ['a refresher', true, []],
    ['nobody', false, [[down]]],
  ])(
    'ends when it is refused with %s waiting, and reports what nobody heard',
    async (_, waits, reports) => {
      if (waits) void outcome(run.join(undefined, false, true));
      run.rejectRefreshers(down);
      expect([run.done, onError.mock.calls]).toEqual([true, reports]);
    },
  );

  it('can end with neither an entry nor a caller, and leaves no timer or trace', () => {
    run.startTimeout();
    run.detach();
    expect([table.detached.size, reservation.end.mock.lastCall]).toEqual([1, [true]]);
    run.resolve();
    expect([table.detached.size, vi.getTimerCount()]).toEqual([0, 0]);
  });

  it('reports a failure to find the stale copy for a slow caller, who goes on waiting', async () => {
    reservation.staleCopy.mockRejectedValueOnce(down);
    const answers = [run.join(undefined, true), run.join(undefined, true)];
    vi.advanceTimersByTime(5);
    await settle();
    run.resolve({ value: 'entry' });
    expect([await Promise.all(answers), onError.mock.calls]).toEqual([
      ['entry', 'entry'],
      [[down]],
    ]);
  });

  it("stops a slow caller's timer when it is answered", () => {
    void run.join(undefined, true);
    run.resolve({ value: 'entry' });
    expect(vi.getTimerCount()).toBe(0);
  });

  it.each([
    [Purpose.Miss, false],
    [Purpose.Refresh, true],
    [Purpose.Set, true],
  ])('gives way to a later run only if that overrides it (%#)', (purpose, overrides) => {
    const later = new Run(table, { args: [] }, purpose, reservation);
    later.register();
    expect([run.isJoinable, later.isJoinable, table.joinable.size]).toEqual([
      !overrides,
      overrides,
      1,
    ]);
  });
});

describe('a stale copy', () => {
  let clock;
  beforeEach(() => void (clock = fakeClock()));

  it('is revalidated once for many synchronous calls', async () => {
    const fn = vi.fn(counter());
    const f = memoize(fn, { clock, ttl: 10, staleWhileRevalidate: 10, cacheIf: (n) => n === 1 });
    f();
    clock.advance(10);
    expect([f(), f(), f()]).toEqual([1, 1, 1]);
    await settle();
    expect(fn).toHaveBeenCalledTimes(2);
  });

  it.each([
    ['closed', (cache) => cache.close()],
    ['set', (cache) => cache.set([], 'new')],
    ['deleted', (cache) => cache.delete()],
  ])('is not revalidated if it is %s first', async (_, change) => {
    const [fn, onError] = [vi.fn(counter()), vi.fn()];
    const f = memoize(fn, { clock, onError, ttl: 10, staleWhileRevalidate: 10 });
    f();
    clock.advance(10);
    f();
    change(f.cache);
    await settle();
    expect([fn.mock.calls.length, onError.mock.calls]).toEqual([1, []]);
  });

  it('has a revalidation that nobody joins once its window has ended', async () => {
    const fn = manual();
    const f = memoize(fn, { clock, ttl: 10, staleWhileRevalidate: 10 });
    f.cache.set([], 'old');
    clock.advance(15);
    await f();
    clock.advance(5);
    void f();
    expect([fn.runs.length, f.cache.info().expirations]).toEqual([2, 1]);
  });

  it('hides a failure only within staleIfError, though it is kept for longer', () => {
    const failsAt = (expiredFor) => {
      const definition = new Definition(() => {}, {
        ttl: 10,
        staleIfError: 5,
        staleWhileRevalidate: 20,
      });
      const [pauses, staleCopy] = [{ start: vi.fn() }, () => ({ expiredFor })];
      const run = new Run({ definition, pauses }, { args: [] }, Purpose.Miss, { staleCopy });
      return [!run.staleAfterFailure(true), pauses.start.mock.calls.length];
    };
    expect([failsAt(4), failsAt(5)]).toEqual([
      [false, 1],
      [true, 1],
    ]);
  });

  it('is looked up again if the clock has used the cache', () => {
    const meddling = vi.fn(clock);
    const f = memoize((key) => `${key} ${next()}`, { clock: meddling, ttl: 10, maxSize: 1 });
    const next = counter();
    f('a');
    meddling.mockImplementationOnce(
      () => (f.cache.delete('a'), f.cache.set(['b'], 'of b'), clock()),
    );
    expect(f('a')).toBe('a 2');
  });
});

it('stores the promise that set was given even if the arguments then change', async () => {
  const [f, argument, value] = [memoize(manual()), { id: 1 }, deferred()];
  f.cache.set([argument], value.promise);
  argument.id++;
  value.resolve('given');
  await settle();
  expect(f.cache.peek({ id: 1 })).toBe('given');
});

it('does not store the result of a run that closes its cache', () => {
  const f = memoize(() => (f.cache.close(), 1), { ttl: 10, cacheIf: () => JSON.parse('') });
  expect(f()).toBe(1);
});

it("keeps a promise that says it is fulfilled, and holds no caller's async context", async () => {
  const storage = new AsyncLocalStorage();
  const f = memoize(async () => 1);
  const [promise, other] = [storage.run('request', f), Symbol('other')];
  promise[other] = 'kept';
  await promise;
  const held = Object.getOwnPropertySymbols(promise).map((symbol) => promise[symbol]);
  storage.disable();
  expect([promise.status, held.includes('request'), promise[other]]).toEqual([
    'fulfilled',
    false,
    'kept',
  ]);
});

describe('the search of a result', () => {
  const [source, unrelated] = [{}, {}];
  /** True if it gave up, and so took every source as borrowed. */
  const givesUp = (result) => borrowedParts(result, [source, unrelated]).has(unrelated);
  const tagged = (tag) =>
    Object.create(Object.assign(class {}.prototype, { [Symbol.toStringTag]: tag }));

  it('gives up at a built-in that hides its values, known by its whole tag', () => {
    const tags = ['Array Iterator', 'Generator', 'AsyncGenerator', 'MyPromise', 'PromisePool'];
    expect(tags.map((tag) => givesUp(tagged(tag)))).toEqual([true, true, true, false, false]);
    expect(givesUp({ [Symbol.toStringTag]: 'Promise' })).toBe(false);
  });

  it('goes through an instance without private fields, and one without a class', () => {
    const results = [
      new (class {})(),
      Object.create({ constructor: '.#' }),
      Object.create(Object.create(null, { a: { value: 1 } })),
    ];
    expect(results.map(givesUp)).toEqual([false, false, false]);
  });

  it('gives up past 100,000 values, in one object or in all', () => {
    const sized = (object, size) => Object.defineProperty(object, 'size', { value: size });
    const results = [
      Array(100_000),
      Array(100_001),
      sized(new Set(), 100_000),
      sized(new Set(), 100_001),
    ];
    expect(results.map(givesUp)).toEqual([false, true, false, true]);
    expect([99_998, 99_999].map((count) => givesUp([Array(count).fill(0), []]))).toEqual([
      false,
      true,
    ]);
  });

  it('does not look at the properties of a date or of bytes, and finds a shared buffer', () => {
    const holders = [new Date(), new URLSearchParams(), new ArrayBuffer(1)].map((one) =>
      Object.assign(one, { source }),
    );
    expect(borrowedParts(holders, [source]).size).toBe(0);
    const bytes = new Uint8Array(4);
    expect([...borrowedParts([bytes.buffer], [bytes])]).toEqual([bytes.buffer]);
  });

  it('stops at what is borrowed, and goes past a closure in an argument', () => {
    const inner = {};
    const outer = { inner };
    const instance = Object.assign(new (class {})(), { closure: [isNaN], deep: [[source]] });
    expect([
      [...borrowedParts([outer], [outer, inner])],
      [...borrowedParts([source], [instance])],
    ]).toEqual([[outer], [source]]);
  });

  it('takes data as changed once it cannot be read, or if it never could', () => {
    const [early, late] = [0, 1].map(() => Proxy.revocable({}, {}));
    early.revoke();
    const checks = [early, late].map(({ proxy }) => unchangedCheck(new Set([proxy])));
    expect(checks.map((check) => check())).toEqual([false, true]);
    late.revoke();
    expect(checks[1]()).toBe(false);
  });
});

describe('a stream', () => {
  it('of the web can be read until it is locked, and one of Node needs read and pipe', () => {
    const stream = new ReadableStream();
    const isReadable = readabilityCheck(stream);
    expect([isReadable(), stream.getReader() && isReadable()]).toEqual([true, false]);
    expect(readabilityCheck({ pipe() {} })).toBeUndefined();
  });

  it("of Node's is followed inside a response", () => {
    const body = Readable.from(['a']);
    const isReadable = readabilityCheck({ [Symbol.toStringTag]: 'Response', body });
    expect([isReadable(), body.destroy() && isReadable()]).toEqual([true, false]);
  });

  it('in a response is not shared while it is locked, nor once it has failed', async () => {
    const locked = new Response('a');
    locked.body.getReader();
    let source;
    const failing = new Response(
      new ReadableStream({ start: (controller) => void (source = controller) }),
    );
    const isReadable = readabilityCheck(failing);
    expect([sharedBodyOf(locked), sharedBodyOf(failing).state.hasFailed]).toEqual([
      undefined,
      false,
    ]);
    source.error(new Error('cut off'));
    await settle();
    expect(isReadable()).toBe(false);
  });

  it('in a response is read no further than a caller asks, and its chunks are kept in order', async () => {
    const original = new Response(ReadableStream.from(upTo(3).map((n) => Uint8Array.of(n))));
    const [copy, { chunks }] = [replay(original), sharedBodyOf(original)];
    await settle();
    expect(chunks).toHaveLength(0);
    expect([[...new Uint8Array(await copy.arrayBuffer())], chunks.length]).toEqual([[0, 1, 2], 4]);
    copy.url = 'changed';
    expect([copy.url, delete copy.url]).toEqual(['changed', true]);
  });
});
