import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/tools.js';

export const PAGES = ['.', 'docs', 'examples', 'tools'].flatMap((folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name)),
);

export const read = (page) => readFileSync(join(ROOT, page), 'utf8');
