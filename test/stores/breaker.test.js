import { expect, it, vi } from 'vitest';
import { counter } from '../support/tools.js';
import { closing, memoize, temporaryFile } from './built.js';
import { distant } from './drivers.js';

it('spares calls the wait for a silent server, empties memory, and notices its return', async () => {
  vi.useFakeTimers();
  const [link, next, onError] = [{}, counter(), vi.fn()];
  const store = closing(distant(temporaryFile(), {}, link));
  const f = memoize(async () => next(), { store, name: 'f', memory: {}, onError });
  expect([await f(), await f()]).toEqual([1, 1]);

  link.isCut = true;
  await vi.advanceTimersByTimeAsync(1000);
  const slow = f();
  await vi.advanceTimersByTimeAsync(1000);
  expect([await slow, onError.mock.calls[0][0].message]).toEqual([
    2,
    expect.stringMatching(/deadline of 1000 ms/),
  ]);
  const { requests } = link;
  expect([await f(), await f(), link.requests]).toEqual([3, 4, requests]);
  const deleted = expect(f.cache.delete()).rejects.toMatchObject({ code: 'STORE' });
  await vi.advanceTimersByTimeAsync(1000);
  await deleted;

  link.isCut = false;
  await vi.advanceTimersByTimeAsync(1000);
  await f();
  expect(await f()).toBe(1);
});
