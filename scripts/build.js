// Builds dist/esm, which Node and bundlers load, and dist/cjs, for loaders such as Jest's that
// cannot require() an ES module. With --if-stale, it does nothing if no source is newer than the build.
// That spares an install from git, which prepares the package twice.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { bundle } from './bundle.js';
import { compile, isOlder } from './steps.js';

const LAST_WRITTEN = 'dist/cjs/package.json';

/** devalue is only an ES module, which Jest and Node before 22.12 cannot load synchronously. */
function includeDevalue(folder) {
  const file = `${folder}/store/load-devalue.cjs`;
  const licence = readFileSync('node_modules/devalue/LICENSE', 'utf8');
  return build({
    entryPoints: [file],
    outfile: file,
    allowOverwrite: true,
    bundle: true,
    platform: 'node',
    banner: { js: `/*! This file includes devalue.\n\n${licence}*/` },
  });
}

if (
  !process.argv.includes('--if-stale') ||
  isOlder(LAST_WRITTEN, ['src', 'scripts', 'package.json', 'tsconfig.json'])
) {
  rmSync('dist', { recursive: true, force: true });
  await Promise.all([
    compile().then(() => bundle('dist/esm')),
    compile('--module', 'commonjs', '--moduleResolution', 'bundler', '--outDir', 'dist/cjs'),
  ]);
  await Promise.all(['dist/esm', 'dist/cjs'].map(includeDevalue));
  writeFileSync(LAST_WRITTEN, '{ "type": "commonjs", "sideEffects": ["./testing/*.js"] }\n');
}
