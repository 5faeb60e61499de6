// Gives better-sqlite3 its binary, if it has none. package.json keeps npm from doing so at each
// install, since compiling it with optimisation takes 90 s, and an install from git has no use for it.
// With --optimised, as the benchmarks need, it also replaces a binary that was compiled without.
import { execSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';

const FOLDER = 'node_modules/better-sqlite3';
const BINARY = `${FOLDER}/build/Release/better_sqlite3.node`;
const IS_SLOW = `${FOLDER}/build/unoptimised`;

const optimises = process.argv.includes('--optimised');

if (!existsSync(BINARY) || (optimises && existsSync(IS_SLOW))) {
  console.log('Fetching or compiling better-sqlite3, once.');
  const flags = optimises ? {} : { CFLAGS: '-O0', CXXFLAGS: '-O0' };
  rmSync(`${FOLDER}/build`, { recursive: true, force: true });
  try {
    const env = { ...process.env, JOBS: 'max', ...flags };
    execSync('npm run install', { cwd: FOLDER, env, stdio: 'pipe', maxBuffer: Infinity });
  } catch (error) {
    console.error(`${error.stderr}\nTo compile better-sqlite3, install Python and a C++ compiler.`);
    process.exit(1);
  }
  if (!optimises) writeFileSync(IS_SLOW, '');
}
