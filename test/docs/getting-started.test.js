// Follows docs/getting-started.md as a reader does: saves each program, and types each command.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { temporaryFolder } from '../support/processes.js';
import { IS_ALL, isInstalled } from '../support/programs.js';
import { RedisServer } from '../support/servers.js';
import { ROOT } from '../support/tools.js';

const page = readFileSync(join(ROOT, 'docs/getting-started.md'), 'utf8');
const STEPS = page.split(/^## /m).slice(1);

/** What each command starts. `npx` itself is not run, since it would download a missing package. */
const PROGRAMS = {
  node: [process.execPath],
  'npx esbuild': [join(ROOT, 'node_modules/.bin/esbuild')],
  'npx memokit': [process.execPath, join(ROOT, 'tools/bin/memokit.js')],
};

/** A new project that has the built package installed. */
function newProject() {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/memokit'));
  return folder;
}

/** Runs a command line, and returns all that it printed. */
function run(command, options) {
  const [, name, words] = /^(node|npx \S+) (.*)/.exec(command);
  const [program, ...args] = [...PROGRAMS[name], ...words.split(' ')];
  const { status, stdout, stderr } = spawnSync(program, args, { ...options, encoding: 'utf8' });
  expect(status, stderr).toBe(0);
  return stdout + stderr;
}

/** Matches exactly the output shown, where a line of `…` stands for any lines. */
function patternOf(shown) {
  const escaped = shown.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return new RegExp(`^${escaped.replaceAll('…\n', '(?:.*\n)*')}$`);
}

it('has a step for every program', () => {
  expect(STEPS.length).toBeGreaterThan(0);
  expect(page.match(/^```[jt]s$/gm)).toHaveLength(STEPS.length);
});

for (const step of STEPS) {
  const [title] = step.split('\n');
  const needsRedis = step.includes('memokit/redis');
  if (needsRedis && !IS_ALL) continue;

  it.skipIf(needsRedis && !isInstalled(...RedisServer.needs))(title, async () => {
    const cwd = newProject();
    const [, source, file] = /^```[jt]s\n(\/\/ (\S+)\n[^]*?)^```/m.exec(step);
    writeFileSync(join(cwd, file), source);

    // Some releases of Node warn that `node:sqlite` is experimental.
    const env = { PATH: process.env.PATH, NODE_NO_WARNINGS: '1' };
    if (needsRedis) {
      const server = await RedisServer.start();
      onTestFinished(() => server.stop());
      env.REDIS_URL = server.url;
    }

    const [, transcript] = /^```console\n(\$ [^]*?)^```/m.exec(step);
    for (const exchange of transcript.split(/^\$ /m).slice(1)) {
      const [, command, shown] = /^(.*)\n([^]*)/.exec(exchange);
      expect(run(command, { cwd, env, timeout: 30_000 })).toMatch(patternOf(shown));
    }
  });
}
