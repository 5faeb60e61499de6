import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/tools.js';

const PAGES = execFileSync('git', ['ls-files', '-co', '--exclude-standard', '*.md'], {
  cwd: ROOT,
  encoding: 'utf8',
})
  .trim()
  .split('\n');
const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const prose = (page) => read(page).replace(/^```[^]*?^```/gm, '');

function anchorsIn(page) {
  const titles = prose(page).match(/(?<=^#+ ).*/gm);
  return titles.map((title) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

it.each(PAGES)('%s links only to what is there', (page) => {
  const links = [
    ...prose(page)
      .replace(/`[^`\n]*`/g, 'code')
      .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g),
  ];
  const broken = links.filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsIn(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

it('has code that compiles', () => {
  const folder = join(ROOT, 'build/docs');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  // The checker's own tests read its pairs of bad and good code.
  const files = PAGES.flatMap((page) =>
    [...read(page).matchAll(/^```(tsx?|js)\n([^]*?)^```/gm)]
      .filter(([, , code]) => !code.includes('// Bad'))
      .map(([, kind, code], i) => {
        const file = join(folder, `${page.replace(/\W/g, '-')}-${i}.${kind}`);
        writeFileSync(file, `${code.replaceAll('{ ... }', '{ throw 0; }')}\nexport {};`);
        return file;
      }),
  );
  const flags =
    '--ignoreConfig --noEmit --strict --allowJs --skipLibCheck --module nodenext --target es2022 --types node';
  const tsc = join(ROOT, 'node_modules/.bin/tsc');
  const compile = (files, ...more) => {
    const args = [...flags.split(' '), ...more, 'test/docs/ambient.d.ts', ...files];
    const { stdout, status } = spawnSync(tsc, args, { cwd: ROOT, encoding: 'utf8' });
    expect([stdout, status]).toEqual(['', 0]);
  };
  // NestJS knows only the older protocol of decorators.
  const forNest = files.filter((file) => readFileSync(file, 'utf8').includes('@nestjs/'));
  const others = files.filter((file) => !forNest.includes(file));
  compile(forNest, '--experimentalDecorators');
  compile(others, '--jsx', 'react-jsx');
  expect(others.length).toBeGreaterThan(15);
});

it('names every export and error code in the API page', async () => {
  const exported = Object.keys(await import('../../src/index.js'));
  const codes = read('src/errors.ts').match(/(?<=\| ')[A-Z_]+/g);
  expect([...exported, ...codes].filter((name) => !read('docs/api.md').includes(name))).toEqual([]);
});

it('names only files that exist in the architecture page', () => {
  const paths = read('docs/architecture.md').match(/(?<=`)[\w/.-]+\/[\w.-]+\.[jt]s(?=`)/g);
  const exists = (path) =>
    ['.', 'src', 'tools/src/check'].some((folder) => existsSync(join(ROOT, folder, path)));
  expect(paths.length).toBeGreaterThan(30);
  expect(paths.filter((path) => !exists(path))).toEqual([]);
});
