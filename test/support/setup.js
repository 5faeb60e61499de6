import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, beforeEach, vi } from 'vitest';
import { SEED, seedRandom } from './seed.cjs';

// SEED=n npm test explores other cases, and other hash salts.
fc.configureGlobal({ seed: SEED });
// The processes that a test starts are seeded too.
process.env.NODE_OPTIONS = `--require ${JSON.stringify(join(import.meta.dirname, 'seed.cjs'))}`;

// A test gets the same numbers whichever tests run before it.
beforeEach(({ task }) => seedRandom(task.name));

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});
