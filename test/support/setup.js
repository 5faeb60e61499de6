import fc from 'fast-check';
import { afterEach, vi } from 'vitest';

// SEED=n npm test explores other cases.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 20261221) });

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});
