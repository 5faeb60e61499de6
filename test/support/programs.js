// Where the programs that the tests run are found, and how to get those that are missing.
import { existsSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join, resolve } from 'node:path';

/** True under `npm run test:all`. Otherwise the tests use nothing but Node and the root's packages. */
export const IS_ALL = process.env.MEMOKIT_TESTS === 'all';

/** Loads the built package, or a package of `test/integration`. */
export const requireIntegration = createRequire(join(import.meta.dirname, '../integration/'));

export const INSTALL = 'test/runtimes/install';

/** The path of something that `INSTALL` puts in place. */
export const installed = (path) => join(import.meta.dirname, '../runtimes', path);

/** Loads the oldest release of a driver that is tested. */
export const requireOldest = createRequire(installed('package.json'));

/** `program` is a name or an absolute path. */
export function find(program) {
  const postgres = '/usr/lib/postgresql';
  const versions = existsSync(postgres) ? readdirSync(postgres) : [];
  const debian = versions.map((version) => join(postgres, version, 'bin'));
  return [...process.env.PATH.split(delimiter), ...debian, '/usr/sbin']
    .map((folder) => resolve(folder, program))
    .find((path) => existsSync(path));
}

/** In CI a missing program fails its tests. Elsewhere they are skipped, with a word on why. */
export function isInstalled(program, command) {
  if (!IS_ALL) return false;
  if (process.env.CI || find(program)) return true;
  console.warn(`Skipping the tests on ${program}. To run them: ${command}`);
  return false;
}

export const hasOldest = (driver) => isInstalled(installed(`node_modules/${driver}`), INSTALL);
