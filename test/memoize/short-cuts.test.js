// Each short cut must be taken where it applies, since only a benchmark would show that it was not.
import { describe, expect, it, vi } from 'vitest';
import { Engine } from '../../src/cache/engine.js';
import { createTracker } from '../../src/entries/tracker.js';
import { memoize } from '../../src/index.js';
import { KeyIndex } from '../../src/keys/key-index.js';
import { Keyer } from '../../src/keys/keyer.js';
import { Loader } from '../../src/load/loader.js';
import { CallStack } from '../../src/memoize/call-stack.js';
import { Cells } from '../../src/memoize/cells.js';
import { MemoryBackend } from '../../src/memoize/memory-backend.js';
import { assertWhole, engineOf } from '../support/invariants.js';
import { counter, fakeClock, manual, settle, thrownBy, upTo } from '../support/tools.js';

/** Which of these methods of a class are called during `action`. */
function calledBy(action, Class, ...methods) {
  const spies = methods.map((method) => vi.spyOn(Class.prototype, method));
  action();
  const called = methods.filter((_, i) => spies[i].mock.calls.length);
  spies.forEach((spy) => spy.mockRestore());
  return called;
}
const withLength = (value, fn) => Object.defineProperty(fn, 'length', { value });
const SLOWER = ['lookUp', 'answer', 'serve', 'finish', 'load'];

describe.each([0, 1, 2, 3, 4])('a function of length %i', (length) => {
  it.each([0, 1, 2, 3, 4])('misses and hits on %i primitives without the general path', (count) => {
    const f = memoize(withLength(length, counter()));
    const calls = () => expect([f(...upTo(count)), f(...upTo(count))]).toEqual([1, 1]);
    expect(calledBy(calls, MemoryBackend, ...SLOWER)).toEqual([]);
    const isListed = count === 0 || count === 4 || (count === 1 && length > 1);
    expect(calledBy(calls, KeyIndex, 'find').length).toBe(Number(isListed));
  });

  it('is whole after it has thrown, even within a call of its own', () => {
    const args = (first) => upTo(length || 1).with(0, first);
    const f = memoize(
      withLength(length, (first) => (first ? thrownBy(() => f(...args(0))).name : JSON.parse(''))),
    );
    expect([f(...args(1)), f.cache.has(...args(1)), f.cache.info().size]).toEqual([
      'SyntaxError',
      true,
      1,
    ]);
    assertWhole(f.cache);
  });
});

it.each([
  ['a primitive', () => 1],
  ['an object', () => ({})],
])('stores %s without a loader', (_, fn) => {
  const f = memoize(fn, { maxSize: 2 });
  expect(calledBy(() => [1, 2, 3].forEach((n) => f(n)), Loader, 'load', 'returned')).toEqual([]);
});

it('stores the value of a promise in one step', async () => {
  const admit = vi.spyOn(Engine.prototype, 'admit');
  const f = memoize(async (n) => n);
  expect([await f(1), f.cache.peek(1), admit.mock.calls]).toEqual([1, 1, []]);
});

it.each([
  [{}, [1]],
  [{}, [1, 2]],
  [{ key: (n) => n }, [1]],
  [{ context: () => 0 }, [1]],
])('repairs the cache before it looks (%#)', (options, args) => {
  const f = memoize(counter(), options);
  f(...args);
  const engine = engineOf(f.cache);
  engine.ready = false;
  expect([f(...args), engine.ready]).toEqual([1, true]);
});

it.each([
  [{ clone: (value) => [...value] }, 2],
  [{ key: (n) => n, context: counter() }, 2],
])('takes the general path where an option needs it (%#)', (options, count) => {
  const f = memoize(() => [], options);
  expect(new Set([f(1), f(1)]).size).toBe(count);
});

it('compares repeated data in place, and looks for a slot only after a hit', () => {
  const f = memoize(counter());
  const call = (n) => () => f([[n]]);
  expect(calledBy(() => upTo(3).forEach((n) => call(n)()), Engine, 'find')).toEqual([]);
  upTo(3).forEach(call(0));
  expect(calledBy(call(0), Keyer, 'encode')).toEqual([]);
});

it('asks nothing of a tracked entry that is known to be valid, and looks a timed one up once', () => {
  for (const options of [{ tracker: createTracker() }, { ttl: '1h' }]) {
    const f = memoize(counter(), options);
    f();
    expect(calledBy(f, Engine, 'findValid')).toEqual([]);
  }
});

describe('a call stack', () => {
  function afterDepth(depth, size) {
    const stack = new CallStack({ epoch: 0, unpin: () => false });
    upTo(depth).forEach(() => stack.push(1, undefined));
    stack.unwind(size);
    return [stack.objects.length, stack.numbers.length / 2];
  }

  it('is let go when it has been deep and is empty', () => {
    expect([afterDepth(256, 0), afterDepth(257, 1), afterDepth(257, 0)]).toEqual([
      [256, 256],
      [257, 257],
      [0, 0],
    ]);
  });

  it('leaves the cache to be repaired if it cannot free a key', () => {
    const engine = { epoch: 0, ready: true, unpin: () => true, vacate: () => JSON.parse('') };
    const stack = new CallStack(engine);
    stack.push(1, undefined);
    stack.unwind(0);
    expect([stack.size, engine.ready]).toEqual([0, false]);
  });

  it.each([[(n) => n], [() => ({})]])(
    'drops the frames that an overflow has left (%#)',
    (result) => {
      const answer = vi.spyOn(MemoryBackend.prototype, 'miss');
      const leaveFrame = (key) => {
        const [{ stack, engine }] = answer.mock.contexts;
        stack.push(engine.pinKey([key]), undefined);
        stack.depth--;
      };
      const f = memoize((n) => (n === 1 && leaveFrame('within'), result(n)));
      f(1);
      assertWhole(f.cache);
      leaveFrame('between');
      f(2);
      assertWhole(f.cache);
    },
  );
});

describe("an owner's cache", () => {
  const owner = {};
  const scoped = (fn, options) => memoize(fn, { scope: () => owner, ...options });
  const isPacked = (hit) => !calledBy(hit, Cells, 'open').length;

  it.each([
    ['one entry', 1, (n) => [n], true],
    ['eight entries', 8, (n) => [n], true],
    ['keys of two tokens', 2, (n) => [n, n], true],
    ['results that hold their argument', 2, (n) => [{ n }], true],
    ['nine entries', 9, (n) => [n], false],
  ])('with %s is packed or not as its size says', (_, count, argsOf, packs) => {
    const f = scoped((first) => [first]);
    const results = upTo(count).map((n) => f(...argsOf(n)));
    const hit = () => expect(f(...argsOf(0))).toBe(results[0]);
    expect([isPacked(hit), [...f.cache.of(owner).keys()].at(-1)]).toEqual([packs, argsOf(0)]);
  });

  it('keeps its weights and statistics while it is packed', () => {
    const [weighed, plain] = [{ maxWeight: 9, weigh: (n) => n }, { maxSize: 1 }].map((options) =>
      scoped((n) => n, options),
    );
    [2, 3].forEach((n) => (weighed(n), plain(n)));
    expect([weighed, plain].map((f) => f.cache.of(owner).info())).toMatchObject([
      { weight: 5 },
      { weight: 0, misses: 2, evictions: 1 },
    ]);
    plain.cache.of(owner).clear();
    plain.cache.of(owner).set([1], 1);
    plain(2);
    expect(plain.cache.of(owner).info()).toMatchObject({ misses: 1, evictions: 1 });
  });

  it('reads no clock without a ttl', () => {
    const clock = vi.fn(fakeClock());
    const f = scoped((n) => n, { clock });
    expect([[1, 2, 1].map((n) => f(n)), clock.mock.calls]).toEqual([[1, 2, 1], []]);
  });

  it('does not answer with a value that its own check has removed', () => {
    let onRead;
    const argument = () => ({
      get n() {
        return (onRead?.(), 1);
      },
    });
    const f = scoped((one) => [one]);
    const first = f(argument());
    onRead = () => ((onRead = undefined), f.cache.of(owner).clear());
    expect(f({ n: 1 })).not.toBe(first);
  });

  it('is packed only when its runs have ended, and never while its counts are observed', async () => {
    const fn = manual();
    const f = scoped(fn);
    void f(1);
    fn.runs[0].resolve(1);
    await settle();
    expect(isPacked(() => f(1))).toBe(true);
    const counts = f.cache.of(owner)[Symbol.for('memokit.counts')]();
    expect([isPacked(() => f(1)), counts.hits]).toEqual([false, 2]);
  });

  it("refuses to refresh with another owner's result", () => {
    const error = thrownBy(() => scoped(counter()).cache.of({}).refresh());
    expect([error.code, error.message]).toEqual([
      'INVALID_OPTION',
      expect.stringMatching(/another owner's result/),
    ]);
  });
});

describe('a cache warns', () => {
  class Point {}
  function warningsOf(calls) {
    const onError = vi.fn();
    const f = memoize(() => 0, { maxSize: 1, onError });
    calls(f);
    return onError.mock.calls.map(
      ([{ message }]) => message.match(/without one hit|over 64 MB/)[0],
    );
  }
  const evicting = (count) => (f) => upTo(count).forEach(() => f(new Point()));

  it('after about a thousand evictions without a hit, of keys that go by identity', () => {
    const afterHit = (f) => (f(1), f(1), evicting(1010)(f));
    expect([evicting(990), evicting(1010), afterHit].map(warningsOf)).toEqual([
      [],
      ['without one hit'],
      [],
    ]);
  });

  it('when its keys hold over 64 MB of data', () => {
    const holding = (bytes, argument) => (f) => (
      (engineOf(f.cache).index.hasher.heldBytes = bytes),
      f(argument)
    );
    expect(
      [holding(64e6, [1]), holding(64e6 + 1, [1]), holding(64e6 + 1, 1)].map(warningsOf),
    ).toEqual([[], ['over 64 MB'], []]);
  });
});
