// The tests and the source that Stryker has instrumented, as one script that is evaluated for each mutant.
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';
import { build } from 'esbuild';
import { collector } from './collect.js';

const FOLDERS = ['keys', 'cache', 'policies', 'load', 'memoize', 'options', 'testing', 'tracker'];
/** These need another program, or leave timers behind. */
const OUTSIDE = ['python.test.js', 'fetch.test.js', 'browser.test.js'];
const SWITCH = /\bstryMutAct_\w+\("(\d+)"\)/g;
const COUNTER = /\bstryCov_\w+\(("[\d", ]+")\)/g;
// No call, so that the tests of stack overflows find only the calls that the source has.
const STEP = '--meter.steps < 0 && meter.stop()';

const STEPS_TO_LOAD = 1e7;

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

export const FILES = [...unitTests, 'test/store/contract.test.js'];

const useSource = ({ onResolve }) =>
  onResolve({ filter: /\/built\.js$/ }, () => ({ path: resolve('test/mutation/from-source.js') }));

const { outputFiles } = await build({
  stdin: {
    // A test file is evaluated only when one of its tests is to run, since all of them take a second.
    contents: `import './test/support/setup.js';
      import './src/testing/index.js';
      ${FILES.map((file) => `loaders['${file}'] = () => require('./${file}');`).join('\n')}`,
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
  plugins: [{ name: 'source', setup: useSource }],
});

const switchedOff = outputFiles[0].text.replace(SWITCH, 'false/*$1*/');
const metered = switchedOff.replace(COUNTER, `(${STEP})`);

/** What code throws once it has used up its steps. */
class OutOfSteps extends Error {}

/** The tests, and the meter of the steps that their source may still take. */
function evaluate(source) {
  const meter = {
    steps: STEPS_TO_LOAD,
    covered: new Uint8Array(2 ** 16),
    stop() {
      throw new OutOfSteps();
    },
  };
  globalThis[HOOK] = globalThis[Symbol.for('memokit.testing')] = undefined;
  const { vitest, testsOf, cleanUp } = collector();
  const loaders = {};
  const program = compileFunction(`'use strict';${source}`, ['require', 'meter', 'loaders']);
  program((name) => (name === 'vitest' ? vitest : require(name)), meter, loaders);
  cutShort();
  const hook = globalThis[HOOK];
  const loaded = {};
  const testsIn = (file) => (loaded[file] ??= testsOf(loaders[file]));
  const run = async ({ file, index }) => {
    globalThis[HOOK] = hook;
    const { steps } = meter;
    meter.steps += STEPS_TO_LOAD;
    const { body } = testsIn(file)[index];
    meter.steps = steps;
    return body();
  };
  return { testsIn, run, cleanUp, meter };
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
