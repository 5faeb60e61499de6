// A process that uses the package in its working folder, through the public entry points alone.
import '../support/seed.cjs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { NEWER_KEYS, NEWER_SAMPLES, spelled, TYPES } from '../store/golden/newer-samples.js';
import { SAMPLES } from '../store/samples.js';
import { serve } from '../support/serve.js';
import { defineSite } from './site.js';

const require = createRequire(resolve('package.json'));
const { cacheKey, memoize } = require('memokit');
const errors = [];
let store;

/** An agent stays with one server, and keeps its SQL pool: connecting takes longer than a test. */
const POOLS = {
  postgres: (url) => new (require('pg').Pool)({ connectionString: url, max: 2 }),
  mysql: (url) => require('mysql2').createPool({ uri: url.split('?')[0], connectionLimit: 2 }),
};
let pool;

const onError = (error) => errors.push(error.message);
const wrap = (fn, options) => memoize(fn, { store, name: 'f', onError, ...options });

serve({
  NEWER_KEYS,
  NEWER_SAMPLES,
  SAMPLES,
  TYPES,
  cacheKey,
  require,
  spelled,
  wrap,
  open({ kind, url }) {
    pool ??= POOLS[kind]?.(url);
    // The deadline and the lease allow for a test machine that is busy with other work.
    store = require(`memokit/${kind}`)[kind](pool ?? url, { deadline: '10s', lease: '30s' });
  },
  /** Gives what `onError` has heard since the store was opened. */
  async close() {
    await store.close();
    return errors.splice(0);
  },
  /** Each site has a tracker of its own. */
  newSite(options) {
    const tracker = require('memokit/tracker').createTracker({ store });
    return defineSite(tracker, (fn, own) => wrap(fn, { ...options, ...own }));
  },
});
