// Compiles the tools, and copies the manual for the package.
import { cpSync, rmSync } from 'node:fs';
import { compile } from '../scripts/steps.js';

for (const folder of ['dist', 'docs']) rmSync(folder, { recursive: true, force: true });
await compile();
cpSync('../docs', 'docs', { recursive: true });
