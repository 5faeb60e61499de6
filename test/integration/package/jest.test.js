// Jest has a `require` of its own, and takes the CommonJS build.
import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { temporaryFolder } from '../../support/processes.js';
import { INSTALL, installed, isInstalled } from '../../support/programs.js';
import { freePort } from '../../support/servers.js';
import { ROOT } from '../../support/tools.js';

const JEST = installed('node_modules/.bin/jest');

it.skipIf(!isInstalled(JEST, INSTALL))('loads the driver of each store in Jest', async () => {
  const project = temporaryFolder();
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules/memokit'));
  writeFileSync(join(project, 'package.json'), '{ "jest": { "transform": {} } }');
  const tests = `
    const { memoize } = require('memokit');
    test('sqlite', () => {
      const options = { store: require('memokit/sqlite').sqlite(':memory:'), name: 'f', version: 1 };
      expect([1, 2].map((n) => memoize(() => new Date(n), options)())).toEqual([new Date(1), new Date(1)]);
    });
    test.each(['redis', 'postgres', 'mysql'])('%s gets as far as connecting', async (kind) => {
      const url = kind + '://127.0.0.1:${await freePort()}/0';
      const store = require('memokit/' + kind)[kind](url, { deadline: '20s' });
      const onError = jest.fn();
      await memoize(async () => 1, { store, name: 'f', onError })();
      await store.close();
      expect(onError.mock.calls[0][0].message).toMatch('ECONNREFUSED');
    }, 30_000);`;
  writeFileSync(join(project, 'stores.test.js'), tests);
  const result = execFileSync(JEST, ['--json'], { cwd: project, encoding: 'utf8', stdio: 'pipe' });
  expect(JSON.parse(result)).toMatchObject({ numPassedTests: 4, success: true });
});
