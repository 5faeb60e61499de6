// Compiles TypeScript with each compiler. Node itself loads the result, with the built package.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { IS_ALL, requireIntegration } from '../support/programs.js';
import { ROOT } from '../support/tools.js';

const require = createRequire(import.meta.url);

export const COMPILERS = {
  tsc: (source, experimentalDecorators) =>
    require('typescript').transpileModule(source, {
      compilerOptions: { target: 'es2022', module: 'esnext', experimentalDecorators },
    }).outputText,
  esbuild: (source, experimentalDecorators) =>
    require('esbuild').transformSync(source, {
      loader: 'ts',
      target: 'es2022',
      tsconfigRaw: { compilerOptions: { experimentalDecorators } },
    }).code,
};

const OTHERS = {
  swc: (source, legacyDecorator) =>
    requireIntegration('@swc/core').transformSync(source, {
      swcrc: false,
      jsc: {
        target: 'es2022',
        parser: { syntax: 'typescript', decorators: true },
        transform: legacyDecorator ? { legacyDecorator } : { decoratorVersion: '2023-11' },
      },
    }).code,
  Babel: (source, isLegacy) =>
    requireIntegration('@babel/core').transformSync(source, {
      cwd: join(ROOT, 'test/integration'),
      filename: 'source.ts',
      presets: ['@babel/preset-typescript'],
      plugins: [
        ['@babel/plugin-proposal-decorators', { version: isLegacy ? 'legacy' : '2023-11' }],
      ],
    }).code,
};

if (IS_ALL) Object.assign(COMPILERS, OTHERS);

/** Each compiler with each protocol. */
export const BUILDS = Object.keys(COMPILERS).flatMap((compiler) => [
  [compiler, 'standard'],
  [compiler, 'experimental'],
]);

/** @param name A TypeScript file, relative to this folder and without its extension. */
export function load(name, compiler, protocol) {
  const source = readFileSync(new URL(`${name}.ts`, import.meta.url), 'utf8');
  const file = join(
    import.meta.dirname,
    name,
    '../build',
    `${basename(name)}-${compiler}-${protocol}.js`,
  );
  // Beside its source, where it finds the same packages.
  mkdirSync(join(file, '..'), { recursive: true });
  writeFileSync(file, COMPILERS[compiler](source, protocol === 'experimental'));
  return require(file);
}
