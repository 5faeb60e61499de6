import { beforeEach, describe, expect, it, vi } from 'vitest';
import { createTracker } from '../../src/entries/tracker.js';
import { memoize } from '../../src/index.js';
import { counter, deferred, manual, outcome, settle, thrownBy } from '../support/tools.js';

describe('a run', () => {
  let tracker;
  const wrap = (fn, options) => memoize(fn, { tracker, onError() {}, ...options });
  beforeEach(() => void (tracker = createTracker()));

  it('is not joined after what it has read is invalidated', async () => {
    const fn = manual();
    const f = wrap(fn, { tags: ['t'] });
    void f();
    tracker.invalidate('other');
    void f();
    expect(fn.runs).toHaveLength(1);
    tracker.invalidate('t');
    void f();
    expect(fn.runs).toHaveLength(2);
  });

  it.each([
    ['a refresh', (cache) => cache.refresh(), false],
    ['a set', (cache) => cache.set([], 0), true],
  ])('reads the result of %s that it makes only if it gets that', (_, change, stays) => {
    const inner = wrap(counter(), { tags: ['t'] });
    const outer = wrap(() => change(inner.cache));
    outer();
    expect(outer.cache.has()).toBe(true);
    tracker.invalidate('t');
    expect(outer.cache.has()).toBe(stays);
  });

  it('gives a reader no expiry from a ttl function that has not been asked', () => {
    const inner = wrap(() => JSON.parse(''), { ttl: () => 5 });
    const outer = wrap(() => thrownBy(inner).name);
    outer();
    tracker.invalidate('any');
    expect(outer.cache.inspect().expiresAt).toBe(Infinity);
  });

  it.each([
    ['with a key', { key: ({ id }) => id }, 'ARGUMENTS_CHANGED'],
    ['without one', {}, 2],
  ])('is repeated %s only for the arguments that its joiner had', async (_, options, answer) => {
    const [gate, next, argument] = [deferred(), counter(), { id: 1 }];
    const f = wrap(async () => (await gate.promise, next()), { tags: () => ['t'], ...options });
    const first = f({ id: 1 });
    tracker.invalidate('t');
    const second = f(argument).catch(({ code, message }) => /made again/.test(message) && code);
    argument.id++;
    gate.resolve();
    expect([await first, await second]).toEqual([1, answer]);
  });

  it("is repeated in its own owner's cache, with the caller's own objects", async () => {
    const [gate, owner, argument] = [deferred(), {}, { id: 1 }];
    const fn = vi.fn(async () => (await gate.promise, 'done'));
    const f = wrap(fn, { tags: () => ['t'], scope: () => owner });
    void f({ id: 1 });
    tracker.invalidate('t');
    const second = f(argument);
    gate.resolve();
    await second;
    expect([fn.mock.calls[1][0] === argument, f.cache.of(owner).has(argument)]).toEqual([
      true,
      true,
    ]);
  });

  it('is not repeated for a context that has moved on', async () => {
    const gate = deferred();
    let tenant = 'a';
    const f = wrap(() => gate.promise, { tags: () => ['t'], context: () => tenant });
    void f();
    tracker.invalidate('t');
    const second = outcome(f());
    tenant = 'b';
    gate.resolve();
    await settle();
    expect((await second)[1].code).toBe('ARGUMENTS_CHANGED');
  });

  it("warns of a result that may be one tenant's, by way of a function without a name", () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    const inner = wrap(() => 1, { context: () => JSON.parse('') });
    memoize(() => thrownBy(inner).name, { tracker })();
    expect(warn.mock.calls).toEqual([
      [
        '%s',
        'memokit: a result was not stored.',
        expect.objectContaining({
          message: expect.stringMatching(
            /: a result was not stored: its run read a function, which/,
          ),
        }),
      ],
    ]);
  });

  it('is explained in sorted lists, and an explanation is no read', () => {
    const inner = wrap(() => 1, { name: 'inner', tags: ['b', 'a'] });
    const middle = wrap(() => inner(), { name: 'middle' });
    middle();
    const outer = wrap(() => tracker.explain(middle));
    expect(outer()).toEqual({
      tags: ['a', 'b'],
      files: [],
      functions: ['inner'],
      expiresAt: Infinity,
    });
    expect(tracker.explain(outer).tags).toEqual([]);
  });
});
