// The tests and the source that Stryker has instrumented, as one script that is evaluated for each mutant.
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';
import { build } from 'esbuild';
import { collect } from './collect.js';

const FOLDERS = ['keys', 'cache', 'policies', 'load', 'memoize', 'options', 'testing', 'tracker'];
/** These need another program, or leave timers behind. */
const OUTSIDE = ['python.test.js', 'fetch.test.js', 'browser.test.js'];
const SWITCH = /\bstryMutAct_\w+\("(\d+)"\)/g;
const COUNTER = /\bstryCov_\w+\(("[\d", ]+")\)/g;
// No call, so that the tests of stack overflows find only the calls that the source has.
const STEP = '--meter.steps < 0 && meter.stop()';

const HOOK = Symbol.for('memokit.hook');

const require = createRequire(resolve('package.json'));

// A failure need not be shrunk, and a property that has held for this long is unlikely to fail.
const fc = require('fast-check');
const cutShort = () =>
  fc.configureGlobal({
    ...fc.readConfigureGlobal(),
    endOnFailure: true,
    interruptAfterTimeLimit: 100,
  });

const unitTests = FOLDERS.flatMap((folder) =>
  readdirSync(`test/${folder}`)
    .filter((file) => file.endsWith('.test.js') && !OUTSIDE.includes(file))
    .map((file) => `test/${folder}/${file}`),
);

const files = ['test/support/setup.js', ...unitTests, 'test/store/contract.test.js'];

const useSource = ({ onResolve }) =>
  onResolve({ filter: /\/built\.js$/ }, () => ({ path: resolve('test/mutation/from-source.js') }));

/** Makes each test file say which folder it is in. */
const noteFolders = ({ onLoad }) =>
  onLoad({ filter: /\.test\.js$/ }, ({ path }) => ({
    contents: `import { enter } from 'vitest';enter('${basename(dirname(path))}');${readFileSync(path)}`,
  }));

const { outputFiles } = await build({
  stdin: {
    contents: files.map((file) => `import './${file}';`).join('\n'),
    resolveDir: '.',
  },
  bundle: true,
  write: false,
  format: 'cjs',
  platform: 'node',
  packages: 'external',
  alias: { memokit: './src/index.ts' },
  ignoreAnnotations: true,
  define: {
    'import.meta.url': JSON.stringify(pathToFileURL('test/support/tools.js')),
    'import.meta.dirname': JSON.stringify(resolve('test/support')),
  },
  plugins: [
    { name: 'folders', setup: noteFolders },
    { name: 'source', setup: useSource },
  ],
});

const switchedOff = outputFiles[0].text.replace(SWITCH, 'false/*$1*/');
const metered = switchedOff.replace(COUNTER, `(${STEP})`);

/** What code throws once it has used up its steps. */
class OutOfSteps extends Error {}

/** The tests, and the meter of the steps that their source may still take. */
function evaluate(source) {
  const meter = {
    steps: 1e7,
    covered: new Uint8Array(2 ** 16),
    stop() {
      throw new OutOfSteps();
    },
  };
  globalThis[HOOK] = globalThis[Symbol.for('memokit.testing')] = undefined;
  const program = compileFunction(`'use strict';${source}`, ['require', 'meter']);
  const { tests, cleanUp } = collect((vitest) =>
    program((name) => (name === 'vitest' ? vitest : require(name)), meter),
  );
  cutShort();
  const hook = globalThis[HOOK];
  const run = async (id) => {
    globalThis[HOOK] = hook;
    return tests[id].body();
  };
  return { tests, run, cleanUp, meter };
}

export const unchanged = () => evaluate(metered);

export const withMutant = (id) => evaluate(metered.replaceAll(`false/*${id}*/`, 'true'));

/** Notes in `meter.covered` which mutants the tests reach. */
export const withCoverage = () =>
  evaluate(
    switchedOff.replace(
      COUNTER,
      (_, ids) => `(${ids.replace(/"(\d+)"/g, 'meter.covered[$1] = 1')}, ${STEP})`,
    ),
  );
