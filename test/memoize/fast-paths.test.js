// The fast paths give the same answers as the long way, so only a spy shows that they are taken.
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { Engine } from '../../src/cache/engine.js';
import { memoize } from '../../src/index.js';
import { Cell } from '../../src/memoize/cell.js';
import { Cells } from '../../src/memoize/cells.js';
import { Definition } from '../../src/load/definition.js';
import { remove } from '../../src/memoize/invalidate.js';
import { Keyer } from '../../src/keys/keyer.js';
import { MemoryBackend } from '../../src/memoize/memory-backend.js';
import { counter, fakeClock, manual, runScript, settle } from '../support/tools.js';

function usesOf(prototype, method, action) {
  const spy = vi.spyOn(prototype, method);
  action();
  const { length } = spy.mock.calls;
  spy.mockRestore();
  return length;
}

it.each([1, 2, 3])(
  'takes the general path for hits on %i arguments only if one is data',
  (length) => {
    const next = counter();
    const fn = Object.defineProperty(() => next(), 'length', { value: length });
    const plain = [1, 'a', true].slice(0, length);
    const calls = (f, args) => {
      const first = f(...args);
      const general = usesOf(MemoryBackend.prototype, 'answer', () =>
        expect(f(...args)).toBe(first),
      );
      return general;
    };
    const [byValue, byIdentity] = [memoize(fn), memoize(fn, { equality: 'identity' })];
    expect([
      calls(byValue, plain),
      calls(byValue, [...plain, 1]),
      calls(byValue, plain.slice(1)),
    ]).toEqual([0, 0, 0]);
    expect(usesOf(MemoryBackend.prototype, 'serve', () => byValue(...plain))).toBe(0);
    for (let at = 0; at < length; at++) {
      expect([calls(byValue, plain.with(at, {})), calls(byIdentity, plain.with(at, {}))]).toEqual([
        1, 0,
      ]);
    }
    const timed = memoize(fn, { ttl: 10, clock: fakeClock() });
    expect(calls(timed, plain)).toBe(0);
    timed.cache.parameters().clock.advance(10);
    expect([timed(...plain), timed.cache.info().misses]).toEqual([next() - 1, 2]);
  },
);

it('stores a plain miss without the general admission', () => {
  const admissions = (options) =>
    usesOf(Engine.prototype, 'admit', () =>
      [1, 2, 3].forEach(memoize((n) => n, { maxSize: 2, ...options })),
    );
  expect([admissions({}), admissions({ onEvict() {} }), admissions({ ttl: 5 })]).toEqual([0, 3, 3]);
});

const KEYS = [[], [0], [-0], [undefined], ['a'], [1, 2], [1, 3], [{ a: 1 }], [[1]], [2], [3]];

it.each([
  ['no option', {}],
  ['a ttl', { ttl: (value) => (value % 3 ? 5 + value / 1e3 : Infinity) }],
  ['weights', { maxWeight: 12, weigh: (value) => value % 4 }],
  ['clone', { clone: (value) => value }],
])("gives an owner's small cache, with %s, all the behaviour of a plain one", (_, options) => {
  const steps = fc.array(
    fc.tuple(fc.constantFrom('call', 'call', 'call', 'delete', 'wait'), fc.nat(KEYS.length - 1)),
    { size: 'medium' },
  );
  const property = fc.property(fc.constantFrom(1, 3, 8, 9), steps, (maxSize, steps) => {
    const [owner, clock] = [{}, fakeClock()];
    const plain = memoize(counter(), { ...options, maxSize, clock });
    const scoped = memoize(counter(), { ...options, maxSize, clock, scope: () => owner });
    const cache = scoped.cache.of(owner);
    for (const [action, at] of steps) {
      const args = KEYS[at];
      if (action === 'wait') clock.advance(at);
      else if (action === 'delete') expect(cache.delete(...args)).toBe(plain.cache.delete(...args));
      else {
        const isPackedHit = plain.cache.has(...args) && plain.cache.info().size <= 8;
        const expected = plain(...args);
        const unpacked = usesOf(MemoryBackend.prototype, 'answer', () =>
          expect(scoped(...args)).toBe(expected),
        );
        expect(unpacked).toBe(Number(!isPackedHit));
      }
      expect([cache.info(), [...cache.entries()]]).toEqual([
        plain.cache.info(),
        [...plain.cache.entries()],
      ]);
    }
  });
  fc.assert(property, { numRuns: 60 });
});

it("packs an owner's cache when its last run has ended, and not before", async () => {
  const [owner, fn] = [{}, manual()];
  const f = memoize(fn, { scope: () => owner, abortable: true });
  const calls = [f(1), f(2)];
  const unpacked = (...args) =>
    usesOf(MemoryBackend.prototype, 'answer', () => calls.push(f(...args)));
  fn.runs[0].resolve('one');
  await settle();
  expect(unpacked(1)).toBe(1);
  fn.runs[1].resolve('two');
  await settle();
  expect([unpacked(1), unpacked(2, new AbortController().signal)]).toEqual([0, 0]);
  expect(calls.every((call) => call instanceof Promise)).toBe(true);
  expect(await Promise.all(calls)).toEqual(['one', 'two', 'one', 'one', 'two']);
  await expect(f(1, AbortSignal.abort('left'))).rejects.toBe('left');
});

it.each([1, 2, 3])('looks up %i arguments once for a miss, and for a hit on data', (length) => {
  const f = memoize(Object.defineProperty(() => ({}), 'length', { value: length }));
  const args = Array(length).fill(1);
  expect([
    usesOf(MemoryBackend.prototype, 'serve', () => f(...args)),
    usesOf(MemoryBackend.prototype, 'serve', () => (f([]), f([]))),
    usesOf(Engine.prototype, 'admit', () => f(...args.with(0, 2))),
  ]).toEqual([0, 0, 0]);
});

it('keys a flat object without the encoder, unless order is to be ignored', () => {
  const walks = (options, ...args) =>
    usesOf(Keyer.prototype, 'walk', () => memoize(() => 1, options)(...args));
  const unordered = { equality: 'unordered' };
  expect([walks({}, { a: 1 }), walks({}, { a: [] }), walks(unordered, { a: 1 })]).toEqual([
    0, 1, 1,
  ]);
});

it('keeps one plain entry in the cell itself, and lends on an engine that is small', () => {
  const cells = new Cells(new Definition((n) => n, { maxSize: 1000 }), false);
  const restAfter = (...keys) => {
    const cell = new Cell();
    for (const key of keys) cells.call(cell, undefined, [key]);
    return cell.rest;
  };
  expect([restAfter(1), restAfter(1, 1, 1), restAfter(1, 2).items.length]).toEqual([0, 2, 6]);
  const spareAfter = (count) => {
    cells.withBackend(new Cell(), undefined, (backend) => {
      for (let key = 0; key < count; key++) (backend.lookUp([key]), backend.run([key]));
      for (let key = 0; key < count; key++) remove(backend, [key]);
    });
    return cells.spare !== undefined;
  };
  expect([spareAfter(63), spareAfter(64)]).toEqual([true, false]);
});

it("takes an owner's packed entry for expired at the very end of its ttl", () => {
  const [owner, clock] = [{}, fakeClock()];
  const f = memoize(counter(), { scope: () => owner, ttl: 10, clock });
  expect([f(), (clock.advance(9), f()), (clock.advance(1), f())]).toEqual([1, 1, 2]);
});

it("packs an owner's cache once its refresh has run", async () => {
  const [owner, clock] = [{}, fakeClock()];
  const f = memoize(counter(), { scope: () => owner, ttl: 10, staleWhileRevalidate: 10, clock });
  expect([f(), (clock.advance(10), f())]).toEqual([1, 1]);
  await settle();
  expect(usesOf(MemoryBackend.prototype, 'answer', () => expect(f()).toBe(2))).toBe(0);
});

it("leaves an owner's cache unpacked while a call is inside it", () => {
  const owner = {};
  const f = memoize((n) => (n ? f(n - 1) + 1 : 0), { scope: () => owner });
  expect([f(3), f.cache.of(owner).info()]).toMatchObject([3, { size: 4, misses: 4 }]);
});

it.each([
  ['key', { key: ({ id }) => id }, { id: 1 }],
  ['context', { context: () => 'en' }, 1],
  ['an instance', {}, new (class {})()],
])('answers a hit with %s without the general path', (_, options, argument) => {
  const f = memoize(counter(), options);
  f(argument);
  expect(usesOf(MemoryBackend.prototype, 'answer', () => expect(f(argument)).toBe(1))).toBe(0);
});

it.each([
  ['(n) => n && f(n - 1) + 1', '{}'],
  ['(n) => n && f(n - 1) + 1', "{ ttl: '1h' }"],
  ['(n = 0) => n && f(n - 1) + 1', '{}'],
])('lets %s recurse 4,500 levels, with %s', (fn, options) => {
  const source = `import { memoize } from 'memokit'; const f = memoize(${fn}, ${options}); console.log(f(4500));`;
  expect(runScript(source)).toBe('4500');
});

it.each(['key', 'context'])(
  'rejects with what %s throws, for an async function',
  async (option) => {
    const error = new Error('failed');
    const refuse = () => {
      throw error;
    };
    const f = memoize(async (n) => n, { [option]: refuse });
    await expect(f(1)).rejects.toBe(error);
  },
);
