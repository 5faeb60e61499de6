import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { optimalHits } from '../../bench/hits/optimum.js';
import { arcHits, s3FifoHits } from '../../bench/hits/yardsticks.js';
import { temporaryFolder } from '../support/processes.js';
import { ROOT } from '../support/tools.js';

it('finds the optimum that trying every choice finds', () => {
  const best = ([key, ...rest], kept, size) => {
    if (key === undefined) return 0;
    if (kept.includes(key)) return 1 + best(rest, kept, size);
    const all = [...kept, key];
    const choices = all.length > size ? all.map((_, i) => all.toSpliced(i, 1)) : [all];
    return Math.max(...choices.map((choice) => best(rest, choice, size)));
  };
  const keys = fc.array(fc.nat(5), { minLength: 8, maxLength: 12 });
  fc.assert(
    fc.property(keys, fc.nat(3), (keys, size) => optimalHits(keys, size) === best(keys, [], size)),
  );
});

it.each([
  ['ARC', arcHits],
  ['S3-FIFO', s3FifoHits],
])('has an %s that keeps what fits, resists a scan, and never beats the optimum', (_, hitsOf) => {
  const hot = [1, 2, 3, 1, 2, 3];
  const scan = Array.from({ length: 100 }, (_, n) => 100 + n);
  expect([hitsOf(hot, 3), hitsOf([...hot, ...scan, ...hot], 20)]).toEqual([3, 9]);
  const keys = fc.array(fc.nat(20), { minLength: 100 });
  fc.assert(
    fc.property(keys, fc.nat(9), (keys, n) => hitsOf(keys, n + 1) <= optimalHits(keys, n + 1)),
  );
});

function replay(files, ...flags) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const options = { encoding: 'utf8', env: { ...process.env, INIT_CWD: folder } };
  return {
    folder,
    ...spawnSync(
      process.execPath,
      [join(ROOT, 'bench/build/hits/main.js'), '.', ...flags],
      options,
    ),
  };
}

it('replays plain and gzipped traces, and draws a chart', () => {
  const { stdout, folder } = replay(
    {
      'plain.txt': '\ufeff1\r\n1\r\n01\r\n1\r\n\r\n',
      'packed.txt.gz': gzipSync('a\nb\na\nc\na\n'),
      'reference.json': '[{ "trace": "packed", "size": 2 }]',
      'README.md': 'Not a trace.',
    },
    '--counts',
    '--chart=chart.svg',
  );
  const rows = stdout.split('\n').map((line) =>
    line
      .split(/ *\| */)
      .slice(1, -1)
      .join(),
  );
  expect(rows.slice(2, 4)).toEqual([
    expect.stringMatching(/^packed at 2,1,2,2,[12],2,[12],2$/),
    'plain at 1,1,1,1,1,1,1,2',
  ]);
  expect(readFileSync(join(folder, 'chart.svg'), 'utf8')).toMatch(/^<svg[^]*packed at 2/);
});

it.each([
  [{}, /no trace/],
  [{ 'cut.gz': gzipSync('1\n2\n').subarray(0, 12) }, /Cannot read .*cut.gz/],
])('says what is wrong with a folder (%#)', (files, message) => {
  expect(replay(files)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});
