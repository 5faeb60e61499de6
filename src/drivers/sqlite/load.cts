import loader = require('../load.cjs');

const betterSqlite = loader(
  'this runtime has no node:sqlite, and better-sqlite3 is not installed. Run: npm install better-sqlite3@12',
  {
    name: 'better-sqlite3',
    isNative: true,
    // Later ones install on Node 20 with a warning, and then crash the process.
    newest: parseInt(process.versions.node) < 22 ? 12 : undefined,
    attempt() {
      try {
        return { exports: require('better-sqlite3') as unknown };
      } catch (error) {
        return { error };
      }
    },
  },
);

export = {
  /** The class of an SQLite connection: the runtime's own, or else better-sqlite3's. */
  sqlite(): unknown {
    const builtIn = process.getBuiltinModule('node:sqlite') as
      { DatabaseSync?: unknown } | undefined;
    return builtIn?.DatabaseSync ?? betterSqlite();
  },
};
