// Installs the packages of the folders that are named, unless they are up to date.
import { execSync } from 'node:child_process';
import { isOlder } from './steps.js';

for (const cwd of process.argv.slice(2)) {
  if (isOlder(`${cwd}/node_modules/.package-lock.json`, [`${cwd}/package-lock.json`]))
    execSync('npm ci --ignore-scripts --no-audit', { cwd, stdio: 'inherit' });
}
