import { fileURLToPath } from 'node:url';

export default {
  plugins: [fileURLToPath(new URL('runner.js', import.meta.url))],
  testRunner: 'memokit',
  testRunnerNodeArgs: ['--expose-gc', '--max-old-space-size=1500'],
  // The tests of those that are left out need database servers.
  mutate: [
    'src/{keys,cache,policies,load,memoize,tracker}/**/*.ts',
    '!src/tracker/{in-store,log-mirror,record,sharing}.ts',
  ],
  ignorePatterns: ['build', 'dist', 'tools', 'test/runtimes'],
  reporters: ['clear-text', 'json', 'progress-append-only'],
  clearTextReporter: { reportTests: false, logTests: false },
  jsonReporter: { fileName: 'build/mutants.json' },
  // With `--incremental`, a mutant is tried again only if its code or its tests have changed.
  incrementalFile: 'build/mutants-so-far.json',
  tempDirName: 'build/stryker',
  maxTestRunnerReuse: 300,
  // The runner notices endless runs by itself. This is only for those that it cannot end.
  timeoutMS: 30_000,
  thresholds: { break: 90 },
};
