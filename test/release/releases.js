// The releases that today's package must stay compatible with, built from git history.
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/tools.js';

/**
 * Add an item for each release, oldest first, and write its golden data with write-golden.js.
 * A test that needs a feature does not ask it of a release that `lacks` it.
 */
const LIST = [
  {
    name: '0.1.0',
    commit: 'f36f5ccd25b1d0b2e9da3931ad6538cdc706124f',
    lacks: ['refresh', 'side keys', 'tracker', 'types'],
  },
  { name: '0.2.0', commit: '3575d696aa86351126628da87e88cfd81b3f95d6', lacks: [] },
];

export const TSC = join(ROOT, 'node_modules/typescript/bin/tsc');

const isInHistory = (commit) =>
  spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT }).status === 0;
const lacking = (commit) =>
  `the release ${commit} is not in this clone's history. Run: git fetch --unshallow`;

/** In CI a missing commit fails its tests. Elsewhere they are skipped, with a word on why. */
export const RELEASES = LIST.map(({ name, commit, lacks }) => {
  const isSkipped = !process.env.CI && !isInHistory(commit);
  if (isSkipped) console.warn(`Skipping some tests: ${lacking(commit)}`);
  return { name, commit, lacks, isSkipped };
});

/** Writes files of a commit into `folder`. */
export function extract(commit, paths, folder) {
  if (!isInHistory(commit)) throw new Error(`Cannot test: ${lacking(commit)}`);
  const input = execFileSync('git', ['archive', commit, ...paths], { cwd: ROOT, maxBuffer: 1e9 });
  execFileSync('tar', ['x', '-C', folder], { input });
}

/** Gives the folder of a release's package. It is built once, and kept for later runs. */
export function packageOf(commit) {
  const folder = join(ROOT, 'build/releases', commit);
  if (!fs.existsSync(folder)) build(commit, folder);
  checkDependencies(folder);
  return folder;
}

/** Test files run side by side, so the folder appears whole, and the first build to finish wins. */
function build(commit, folder) {
  fs.mkdirSync(dirname(folder), { recursive: true });
  const draft = fs.mkdtempSync(`${folder}-`);
  try {
    extract(commit, ['package.json', 'tsconfig.json', 'src'], draft);
    const flags = ['--noCheck', '--declaration', 'false'];
    execFileSync(process.execPath, [TSC, ...flags], { cwd: draft, stdio: 'inherit' });
    fs.renameSync(draft, folder);
  } catch (error) {
    if (!fs.existsSync(folder)) throw error;
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}

/** A release borrows today's `node_modules`. With another devalue, it would not write what it did. */
function checkDependencies(folder) {
  const manifest = (path) => JSON.parse(fs.readFileSync(join(path, 'package.json'), 'utf8'));
  for (const [name, version] of Object.entries(manifest(folder).dependencies)) {
    const own = join(folder, 'node_modules', name);
    const used = fs.existsSync(own) ? own : join(ROOT, 'node_modules', name);
    if (manifest(used).version !== version) {
      throw new Error(`The release needs ${name}@${version}. Make build() install it in ${own}.`);
    }
  }
}
