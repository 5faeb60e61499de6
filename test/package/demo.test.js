import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { ROOT } from '../support/tools.js';

const demo = (folder) =>
  spawnSync(process.execPath, ['build/demo/main.js', folder], {
    cwd: ROOT,
    encoding: 'utf8',
    env: { ...process.env, INIT_CWD: ROOT },
  });

it('prints both times and the statistics', () => {
  const { status, stdout } = demo('demo');
  expect(status).toBe(0);
  expect(stdout).toMatch(/without a cache +\d+ ms\nwith memoize +\d+ ms.*are equal.*hits: [1-9]/s);
});

it.each([
  ['no such folder', /Cannot read .*ENOENT/],
  ['.ci', /no source code/],
])('says what is wrong with %j', (folder, message) => {
  expect(demo(folder)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});
