import { expect, it } from 'vitest';
import { memoize } from '../../src/index.js';
import { deferred, fakeClock } from '../support/tools.js';

it.each([0, 'another key'])(
  'never gives the stale copy of %j to a run that has cleared its own cache',
  async (other) => {
    const [clock, failure] = [fakeClock(), deferred()];
    const f = memoize(
      async (key) => {
        if (key === other) return 'of the other key';
        f.cache.clear();
        f.cache.set([other], 'of the other key');
        return failure.promise;
      },
      { ttl: 10, staleIfError: 100, clock, onError() {} },
    );
    const call = f('key');
    clock.advance(20);
    failure.reject(new Error('down'));
    await expect(call).rejects.toThrow('down');
  },
);
