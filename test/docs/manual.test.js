import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/tools.js';
import { PAGES, read } from './pages.js';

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
