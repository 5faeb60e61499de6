// Compiles the tools, and copies the manual for the package. With --if-stale, it does nothing if no
// source is newer than the build.
import { cpSync, rmSync } from 'node:fs';
import { compile, isOlder } from '../scripts/steps.js';

const sources = ['src', '../src', '../docs', 'tsconfig.json'];
if (!process.argv.includes('--if-stale') || isOlder('docs', sources) || isOlder('dist', ['src'])) {
  for (const folder of ['dist', 'docs']) rmSync(folder, { recursive: true, force: true });
  await compile();
  cpSync('../docs', 'docs', { recursive: true });
}
