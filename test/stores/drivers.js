import { closing, require, sqlite, temporaryFile } from './built.js';

const { SqliteDriver } = require('../../dist/esm/stores/sqlite/driver.js');
const { createStore, storeSettings } = require('../../dist/esm/stores/store.js');

/** Real SQLite that answers with promises, as a server does. `link.isCut` stops its answers. */
export function distant(path, options, link = {}) {
  const settings = storeSettings('distant', options);
  const near = new SqliteDriver(path, settings.deadline);
  const later = (table, name) =>
    async function (...args) {
      link.requests = (link.requests ?? 0) + 1;
      await (link.isCut && new Promise(() => {}));
      return table[name](...args);
    };
  const table = (spec) =>
    new Proxy(near.table(spec), {
      get: (table, name) => (name === 'touch' ? (key) => table.touch(key) : later(table, name)),
    });
  return createStore(
    { label: 'the distant store', isRemote: true, table, close: () => near.close() },
    settings,
  );
}

/** For each kind: makes a database, and returns a function that opens it as another process would. */
export const DRIVERS = Object.entries({ sqlite, distant }).map(([name, open]) => [
  name,
  (path = temporaryFile()) =>
    (options) =>
      closing(open(path, options)),
]);
