// Builds what the demo, the examples and the tests run. The steps run side by side.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { build } from 'esbuild';

async function run(cwd, ...args) {
  const [code] = await once(spawn(process.execPath, args, { cwd, stdio: 'inherit' }), 'exit');
  if (code !== 0) process.exit(1);
}

await Promise.all([
  run('.', 'scripts/sqlite.js'),
  run('.', 'scripts/build.js', '--if-stale'),
  process.argv.includes('--tools') && run('tools', 'build.js', '--if-stale'),
  build({ entryPoints: ['demo/*.ts', 'examples/*.ts'], outdir: 'build', target: 'es2022' }),
]);
