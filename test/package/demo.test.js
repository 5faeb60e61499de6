import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { temporaryFolder } from '../support/processes.js';
import { IS_ALL } from '../support/programs.js';
import { ROOT } from '../support/tools.js';

const demo = (folder, DEMO_STORE) =>
  spawnSync(process.execPath, ['build/demo/main.js', folder], {
    cwd: ROOT,
    encoding: 'utf8',
    env: { ...process.env, INIT_CWD: ROOT, DEMO_STORE },
  });

it('prints both times and the statistics, and answers from disk the second time', () => {
  const file = join(temporaryFolder(), 'demo.db');
  const { status, stdout } = demo('demo', file);
  expect(stdout).toMatch(/had to compute/);
  if (IS_ALL) expect(demo('demo', file).stdout).toMatch(/computed nothing/);
  expect(status).toBe(0);
  expect(stdout).toMatch(
    /no change.*parsed 0 and summed up 0 .*\n.*edit.*parsed 1 and summed up \d\d? of \d{3}[^]*same result/,
  );
  expect(stdout).toMatch(/without a cache +\d+ ms\nwith memoize +\d+ ms.*are equal.*hits: [1-9]/s);
});

it.each([
  ['no such folder', /Cannot read .*ENOENT/],
  ['.ci', /no source code/],
])('says what is wrong with %j', (folder, message) => {
  expect(demo(folder)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});
