import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { beforeEach, onTestFinished } from 'vitest';
import { INSTALL, installed, isInstalled } from './programs.js';
import { deferred, ROOT } from './tools.js';

const DENO = installed('node_modules/@deno/linux-x64-glibc/deno');
process.env.DENO_NO_UPDATE_CHECK = '1';
const AGENT = join(ROOT, 'test/support/agent.js');

const OTHER_RUNTIMES = [
  ['Node 24', installed('conda/nodejs/bin/node')],
  ['Bun', installed('node_modules/@oven/bun-linux-x64/bin/bun')],
  ['Deno', DENO],
].filter(([, binary]) => isInstalled(binary, INSTALL));
export const RUNTIMES = [['this Node', process.execPath], ...OTHER_RUNTIMES];

let agents = 0;
beforeEach(() => void (agents = 0));

/** The arguments with which a runtime runs a script. */
export function argumentsFor(binary, script) {
  const permissions = ['read', 'write', 'env', 'sys'].map((kind) => `--allow-${kind}`);
  return binary === DENO ? ['run', '--no-lock', '--cached-only', ...permissions, script] : [script];
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'memokit-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const temporaryFile = () => join(temporaryFolder(), 'cache.db');

export function closing(resource) {
  onTestFinished(async () => void (await resource.close()));
  return resource;
}

/** Like `launchAgent`, for the length of one test. */
export function startAgent(binary, options) {
  const agent = launchAgent(binary, options);
  onTestFinished(agent.kill);
  return agent;
}

/** Starts a real process. `run(fn, ...args)` calls `fn(context, ...args)` in it. */
export function launchAgent(binary, { script = AGENT, ...options } = {}) {
  const stdio = ['pipe', 'pipe', 'inherit'];
  const child = spawn(binary, argumentsFor(binary, script), {
    stdio,
    ...options,
    // Processes that shared their hash salts could not show that stored data is free of them.
    env: { ...process.env, ...options.env, SEED_STREAM: String(++agents) },
  });
  const exited = once(child, 'exit');
  const answers = [];
  createInterface({ input: child.stdout }).on('line', (line) => {
    const { id, result, error } = JSON.parse(line);
    if (error) answers[id].reject(new Error(error));
    else answers[id].resolve(result);
  });
  const kill = () => (child.kill('SIGKILL'), exited);
  exited.then(([code]) =>
    answers.forEach(({ reject }) => reject(new Error(`It exited with ${code}.`))),
  );
  return {
    run(fn, ...args) {
      const id = answers.push(deferred()) - 1;
      child.stdin.write(`${JSON.stringify({ id, source: String(fn), args })}\n`);
      return answers[id].promise;
    },
    /** Leaves it to exit by itself, and gives its exit code. */
    end: async () => (child.stdin.end(), (await exited)[0]),
    signal: (name) => child.kill(name),
    kill,
  };
}
