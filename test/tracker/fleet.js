// Members that stand for processes, each with its own connection and tracker, on one fake clock.
import { beforeEach, vi } from 'vitest';
import { deferred, upTo } from '../support/tools.js';
import { closing, memoize, require } from '../store/built.js';

const { createTracker } = require('memokit/tracker');

/** The ways in which a member invalidates `user(1)`, after the row has become `'new'`. */
export const CHANGES = [
  ['a tag', ({ tracker }) => tracker.invalidate('users')],
  ['a delete', ({ user }) => user.cache.delete(1)],
  ['a set', ({ user }) => user.cache.set([1], 'new')],
  ['a refresh', ({ user }) => user.cache.refresh(1)],
  ['a clear', ({ user }) => user.cache.clear()],
];

export const useFakeTime = () =>
  vi.useFakeTimers({
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date', 'performance'],
  });

/** Gives a function that moves the clock and fires no timer, as synchronous work does. */
export function blockingClock() {
  const now = performance.now.bind(performance);
  let blocked = 0;
  vi.spyOn(performance, 'now').mockImplementation(() => now() + blocked);
  return (time) => void (blocked += time);
}

/** A place where runs stop, with `await gate.wait()`, until the test opens it. */
export function gate() {
  const [reached, opened] = [deferred(), deferred()];
  return {
    wait: () => (reached.resolve(), opened.promise),
    reached: reached.promise,
    open: opened.resolve,
  };
}

/** Invalidates `count` tags, or keys of `user`, that nothing reads. */
export const BURSTS = {
  tags: ({ tracker }, count) => tracker.invalidate(...upTo(count).map((n) => `other ${n}`)),
  keys: ({ user }, count) => Promise.all(upTo(count).map((n) => user.cache.delete(`other ${n}`))),
};

/** Gives each test of the suite an empty database and a fake clock. */
export function useFleet({ newDatabase, settle, isServer = false }) {
  let openDirectly;
  /** What every member's `user` loads, and what `onError` has heard. */
  const world = { row: 'old', errors: [] };

  beforeEach(async () => {
    openDirectly = await newDatabase();
    Object.assign(world, { row: 'old', errors: [] });
    useFakeTime();
  });

  /** Moves the clock in steps, and lets the store answer between them. */
  async function pass(time, step = 200) {
    for (let left = time; left > 0; left -= step) {
      await settle();
      vi.advanceTimersByTime(Math.min(left, step));
    }
    await settle();
  }

  /** `local` makes a function in memory, and `stored` one in the store, as `user` is. */
  function member(link) {
    const store = closing((link?.open ?? openDirectly)({ deadline: '1h', maxWait: '1h' }));
    const tracker = createTracker({ store });
    const onError = (error) => world.errors.push(error.message);
    const local = (name, fn, options) => memoize(fn, { tracker, name, onError, ...options });
    const clock = isServer ? () => Date.now() : undefined;
    const stored = (name, fn, options) => local(name, fn, { store, version: 1, clock, ...options });
    const tiered = (name, fn, options) => stored(name, fn, { memory: {}, ...options });
    const user = stored('user', async () => world.row, { tags: ['users'] });
    return { store, tracker, local, stored, tiered, user };
  }

  return { world, member, pass };
}
