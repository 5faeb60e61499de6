import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { Progress } from '../../../tools/dist/tools/src/cli/progress.js';
import { ROOT } from '../../support/tools.js';
import { memokit, tree } from '../cli.js';

const BAD = "import m from 'mem';\nexport const f = m((x) => x);\n";
const WARNED = "const m = require('mem');\nexports.f = (x) => m(g)(x);\nreturn;\n";
const check = (folder, ...args) => memokit(folder, ['check', ...args]);
const places = ({ stdout }) =>
  stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => /^.*?MK\d+/.exec(line)[0]);

it('prints a line for each finding, and exits by the worst', () => {
  const folder = tree({
    'bad.mjs': BAD,
    'warned.js': WARNED,
    'clean.tsx': 'export default <b />;',
  });
  expect(check(folder)).toEqual({
    status: 1,
    stdout:
      'bad.mjs:2:18: MK002 mem never evicts, so the cache of `f` grows with every new argument. Set maxAge, or pass a bounded cache.\n' +
      'warned.js:2:20: warning: MK003 this cache is made anew on every call and used once, so it never hits. Make it once, outside the function.\n',
    stderr: `
missed hits          1  MK003 no-recreated-cache
memory growth        1  MK002 no-unbounded-cache
1 error and 1 warning in 3 files. No file skipped.
`,
  });
  expect([check(folder, 'warned.js').status, check(folder, 'clean.tsx').status]).toEqual([0, 0]);
});

it('ends with wrong answers first, and counts the files that it skipped', () => {
  const folder = tree({
    'a.js': BAD,
    'b.js': "import m from 'mem';\nexport const f = m((a, b) => a + b);\n",
    'flow.js': '/* @flow */\nconst a = (b: any);',
    'exact.js': 'type A = {| a: 1 |};',
    'page.astro': '',
    'old/a.js': BAD,
    'package.json': JSON.stringify({ memokit: { exclude: ['old'] } }),
  });
  symlinkSync('a.js', join(folder, 'link.js'));
  expect(check(folder).stderr.split('\n')).toEqual([
    expect.stringMatching(/^exact.js:1:\d+: written in Flow/),
    expect.stringMatching(/^flow.js:\d+:\d+: written in Flow/),
    '',
    'wrong answers        1  MK005 no-missing-key-argument',
    'memory growth        2  MK002 no-unbounded-cache',
    '3 errors and 0 warnings in 2 files. 5 files skipped: written in Flow (2), symbolic link (1), excluded in package.json (1), .astro is not supported (1).',
    '',
  ]);
  expect(JSON.parse(check(folder, '--format', 'json').stdout)).toMatchObject({
    skipped: [{ file: 'link.js' }, { file: 'old/a.js' }, { file: 'page.astro' }],
    rules: [
      { code: 'MK005', harm: 'wrong answers', count: 1 },
      { code: 'MK002', count: 2 },
    ],
  });
});

it('checks the other files after a missing path or a syntax error', () => {
  const folder = tree({ 'bad.js': BAD, 'broken.ts': '\nconst = 1;', 'notes.txt': '' });
  const result = check(folder, '.', 'nowhere', 'notes.txt', 'bad.js');
  expect([result.status, places(result)]).toEqual([2, ['bad.js:2:18: MK002']]);
  expect(result.stderr).toMatch(
    /^broken.ts:2:7: syntax error.*\nnotes.txt: not a source file.*\nnowhere: no such file/,
  );
  expect(JSON.parse(check(folder, '--format', 'json').stdout)).toMatchObject({
    files: 2,
    findings: [
      {
        file: 'bad.js',
        line: 2,
        column: 18,
        code: 'MK002',
        rule: 'no-unbounded-cache',
        severity: 'error',
      },
    ],
    failures: [{ file: 'broken.ts', line: 2, column: 7 }],
  });
});

it('reports a file and a folder that cannot be read', () => {
  const folder = tree({ 'bad.js': BAD, 'secret.js': '', 'shut/a.js': '' });
  // Permissions do not bind root, so each process drops that once it has loaded its code.
  const drop = `const fs = require('fs');
    const children = require('child_process');
    const [{ statSync }, { fork }] = [fs, children];
    const become = (user) => process.getuid() === 0 && process.seteuid(user);
    fs.statSync = (path, ...rest) => {
      if (String(path).startsWith(process.cwd())) become(65534);
      return statSync(path, ...rest);
    };
    children.fork = (...args) => (become(0), fork(...args));
    require('module').syncBuiltinESMExports();`;
  writeFileSync(join(folder, 'drop.cjs'), drop);
  chmodSync(folder, 0o755);
  for (const name of ['secret.js', 'shut']) chmodSync(join(folder, name), 0);
  const result = memokit(folder, ['check'], {
    env: { ...process.env, NODE_OPTIONS: '-r ./drop.cjs' },
  });
  chmodSync(join(folder, 'shut'), 0o755);
  expect([result.status, places(result)]).toEqual([2, ['bad.js:2:18: MK002']]);
  expect(result.stderr).toMatch(
    /^secret.js:1:1: cannot be read: EACCES.*\nshut: cannot be read: EACCES/,
  );
});

it('skips node_modules and what git ignores, and ends in a loop of links', () => {
  const names = [
    'node_modules/x/a.js',
    'dist/a.js',
    'src/a.gen.js',
    'src/kept.gen.js',
    'src/[id]/(a).jsx',
    'src/deep/local.js',
    '.config/a.cts',
  ];
  const folder = tree({
    ...Object.fromEntries(names.map((name) => [name, BAD])),
    '.gitignore': '/dist\n*.gen.js\n!kept.gen.js\n',
    'src/deep/.gitignore': 'local.js',
    '.git/HEAD': '',
  });
  symlinkSync('..', join(folder, 'src/loop'));
  const files = (...args) => places(check(folder, ...args)).map((place) => place.split(':')[0]);
  expect(files()).toEqual(['.config/a.cts', 'src/[id]/(a).jsx', 'src/kept.gen.js']);
  expect(files('src', 'src/[id]', 'dist/a.js')).toEqual([
    'dist/a.js',
    'src/[id]/(a).jsx',
    'src/kept.gen.js',
  ]);
});

it('takes its rules from flags and package.json', () => {
  const folder = tree({ 'a/bad.js': BAD, 'a/warned.js': WARNED, 'a/old/bad.js': BAD });
  const settle = (memokit) =>
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ memokit }));
  const codes = (...args) =>
    places(check(join(folder, 'a'), ...args)).map((place) => place.slice(-5));
  expect([codes('--select', 'MK003,MK001'), codes('--ignore', 'no-recreated-cache')]).toEqual([
    ['MK003'],
    ['MK002', 'MK002'],
  ]);
  settle({ ignore: ['MK003'], exclude: ['a/old'] });
  expect([codes(), codes('old/bad.js'), codes('--select', 'mk003')]).toEqual([
    ['MK002'],
    [],
    ['MK003'],
  ]);
  settle({ ignores: [] });
  expect(check(folder)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/memokit.ignores.*"select"/),
  });
  settle({});
  expect(check(folder, '--select', 'MK42')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/unknown rule "MK42"/),
  });
  expect(check(folder, '--format', 'xml').status).toBe(2);
});

it('gives the same place however the file is saved', () => {
  const text = "// é\nimport m from 'mem';\n\texport const é = ['😀', m((x) => x)];\n";
  const utf16 = (mark) => Buffer.from(mark + text, 'utf16le');
  const files = {
    'plain.js': text,
    'bom.js': `\ufeff${text}`,
    'crlf.js': text.replaceAll('\n', '\r\n'),
    'cr.js': text.replaceAll('\n', '\r'),
    'shebang.js': text.replace('// é', '#!/usr/bin/env node'),
    'bom-shebang.js': text.replace('// é', '\ufeff#!/usr/bin/env node'),
    'le.js': utf16('\ufeff'),
    'be.js': utf16('\ufeff').swap16(),
    'le-unmarked.js': utf16(''),
    'be-unmarked.js': utf16('').swap16(),
    'latin1.js': Buffer.from(text.replace('😀', 'éé'), 'latin1'),
  };
  expect(places(check(tree(files)))).toEqual(
    Object.keys(files)
      .sort()
      .map((name) => `${name}:3:26: MK002`),
  );
});

it('refuses a huge or deeply nested file, and goes on', () => {
  const nested = (depth) => `${BAD}x = ${'['.repeat(depth)}${']'.repeat(depth)};`;
  const files = {
    'a.js': nested(500_000),
    'b.js': `${BAD}x = y${'.y'.repeat(8000)};`,
    'c.js': ' '.repeat(5e6),
    'd.js': nested(200),
  };
  const result = check(tree(files));
  expect([result.status, places(result)]).toEqual([2, ['d.js:2:18: MK002']]);
  expect(result.stderr).toMatch(
    /^a.js:1:1: nested too deeply.*\nb.js:1:1: nested too deeply.*\nc.js:1:1: too large.*exclude/,
  );
});

it('keeps control characters in names from the terminal', () => {
  const source = "import m from 'mem'; class A { '\\x1b[2J\\x9b' = m((x) => x); }";
  const folder = tree({ 'a\x1b[31m\n.js': source, 'b.js': '\x1b' });
  for (const args of [[], ['--format', 'json'], ['no\x1bwhere'], ['--\x1b']]) {
    const { stdout, stderr } = check(folder, ...args);
    expect(stdout + stderr).toContain('\\u001b');
    expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]/u);
  }
});

it('shows progress only on a terminal, and only in a long run', () => {
  vi.useFakeTimers();
  const run = (isTTY, time) => {
    let text = '';
    const progress = new Progress(2, 'file', { isTTY, write: (more) => (text += more) });
    vi.advanceTimersByTime(time);
    progress.step();
    progress.end();
    return text;
  };
  expect([run(true, 600), run(true, 100), run(false, 600)]).toEqual([
    '\r\x1b[K1 of 2 files\r\x1b[K',
    '',
    '',
  ]);
});

it('is what the pre-commit hook runs', () => {
  const hook = readFileSync(join(ROOT, '.pre-commit-hooks.yaml'), 'utf8');
  const [command, ...args] = /entry: (.*)/.exec(hook)[1].split(' ');
  const file = join(tree({ 'warned.js': WARNED }), 'warned.js');
  expect(execFileSync(command, [...args, file], { cwd: ROOT, encoding: 'utf8' })).toContain(
    'MK003',
  );
});
