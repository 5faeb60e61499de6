// Stands in for test/store/built.js, so that the tests of a store reach the mutants too.
import * as tracker from '../../src/entries/tracker.js';
import * as backend from '../../src/store/store-backend.js';

export const require = (name) => (name === 'memokit/tracker' ? tracker : backend);
export { cached, cacheKey, cacheOf, lru, memoize } from '../../src/index.js';
export { sqlite } from '../../src/entries/sqlite.js';
export { default as Database } from 'better-sqlite3';
export { closing, temporaryFile } from '../support/processes.js';
