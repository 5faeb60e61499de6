// The packages as users get them: packed, and installed outside the checkout.
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { ROOT } from '../../support/tools.js';

const temporary = mkdtempSync(join(tmpdir(), 'memokit-'));
afterAll(() => rmSync(temporary, { recursive: true, force: true }));

export const tool = (name) =>
  ['.', 'test/integration']
    .map((folder) => join(ROOT, folder, 'node_modules/.bin', name))
    .find((path) => existsSync(path));

export function run(cwd, command, ...args) {
  try {
    return execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

export function install(name, ...args) {
  const folder = join(temporary, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', ...args);
  return folder;
}

/** Packing builds, so it happens in a copy: other tests are reading this checkout's build. */
export function copyOfRepository() {
  const copy = join(temporary, 'repository');
  for (const file of run(ROOT, 'git', 'ls-files', '-co', '--exclude-standard').split('\n')) {
    if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(copy, file));
  }
  run(copy, 'git', 'init', '-q');
  run(copy, 'git', 'add', '.');
  run(
    copy,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '-qm',
    'Copy',
  );
  for (const folder of ['node_modules', 'tools/node_modules'])
    symlinkSync(join(ROOT, folder), join(copy, folder));
  return copy;
}

export function pack(repository, ...flags) {
  return join(
    repository,
    run(repository, 'npm', 'pack', '--silent', ...flags)
      .split('\n')
      .at(-1),
  );
}
