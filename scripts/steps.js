// What the build scripts have in common.
import { execFile } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';

const TSC = createRequire(import.meta.url).resolve('typescript/bin/tsc');

/** Compiles without checking the types, which takes half as long. `npm run typecheck` checks them. */
export function compile(...flags) {
  return promisify(execFile)(process.execPath, [TSC, '--noCheck', ...flags]).catch((error) => {
    console.error(error.stdout || error.message);
    process.exit(1);
  });
}

function changedAt(path) {
  const found = statSync(path, { throwIfNoEntry: false });
  const inside = found?.isDirectory() ? readdirSync(path) : [];
  return Math.max(found?.mtimeMs ?? 0, ...inside.map((name) => changedAt(`${path}/${name}`)));
}

/** Whether `target` is missing, or one of the files or folders in `sources` has changed since it was made. */
export const isOlder = (target, sources) =>
  sources.some((source) => changedAt(source) >= changedAt(target));
