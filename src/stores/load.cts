/* eslint-disable @typescript-eslint/no-require-imports -- Only `require` loads lazily and at once. */
// CommonJS in both builds, so that a synchronous function can load these on first use.

export = {
  devalue: (): unknown => require('devalue'),

  /** The class of an SQLite connection: the runtime's own, or else better-sqlite3's. */
  sqlite(): unknown {
    const builtIn = process.getBuiltinModule('node:sqlite') as
      { DatabaseSync?: unknown } | undefined;
    if (builtIn?.DatabaseSync) return builtIn.DatabaseSync;
    try {
      return require('better-sqlite3');
    } catch (cause) {
      const problem = 'this runtime has no node:sqlite, and better-sqlite3 did not load';
      throw new Error(`${problem}. Run: npm install better-sqlite3@12`, { cause });
    }
  },
};
