// The code of a page of the manual, by the heading that it stands under.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';
import { transformSync } from 'esbuild';
import { IS_ALL, requireIntegration } from './programs.js';
import { ROOT } from './tools.js';

/** Loads the built package and the frameworks, as the recipes do. */
export const require = IS_ALL ? requireIntegration : createRequire(import.meta.url);

/** The recipe as JavaScript. */
export function recipe(heading, format = 'esm', page = 'frameworks') {
  const sections = readFileSync(join(ROOT, `docs/${page}.md`), 'utf8').split(/^## /m);
  const section = sections.find((text) => text.startsWith(`${heading}\n`));
  const [, loader, source] = section.match(/^```(tsx?)\n([^]*?)^```/m);
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
  return transformSync(source, { loader, format, jsx: 'automatic', tsconfigRaw }).code;
}

/** Runs the recipe afresh, and gives its exports. `given` has the names that it takes for granted. */
export function loadRecipe(heading, given = {}, page) {
  const module = { exports: {} };
  const names = { module, require, ...given };
  compileFunction(recipe(heading, 'cjs', page), Object.keys(names))(...Object.values(names));
  return module.exports;
}
