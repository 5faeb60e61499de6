import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { INSTALL, installed, IS_ALL, isInstalled } from '../support/programs.js';
import { ROOT } from '../support/tools.js';

const TSC = 'node_modules/typescript/bin/tsc';
const FLAGS = '--noEmit --strict --skipLibCheck --target esnext --module nodenext --types node';
const FILES = ['test/package/types/platform.ts', 'test/types/overloads.ts'];

function check(tsc, ...rest) {
  const args = [tsc, ...FLAGS.split(' '), ...FILES, ...rest];
  const { status, stdout } = spawnSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' });
  return [stdout, status];
}

it("fits the platform's overloaded functions and its Map, under target esnext", () => {
  const iterators = 'test/package/types/iterators.ts';
  expect(check(join(ROOT, TSC), '--ignoreConfig', iterators)).toEqual(['', 0]);
});

if (IS_ALL)
  it.skipIf(!isInstalled(installed(TSC), INSTALL))('does so on TypeScript 5.4', () => {
    expect(check(installed(TSC), '--experimentalDecorators')).toEqual(['', 0]);
  });
