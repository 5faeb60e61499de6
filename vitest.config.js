import { defaultExclude, defineConfig } from 'vitest/config';

/** The tests that need more than Node and the root's packages. `npm run test:all` adds them. */
const NEED_MORE = [
  'test/{bench,integration,release}/**',
  'test/drivers/{cluster,failover,mariadb,mysql,postgres,redis,tls}.test.js',
];

export default defineConfig(({ mode }) => ({
  test: {
    include: ['test/**/*.test.js'],
    exclude: [...defaultExclude, 'test/runtimes/**', ...(mode === 'all' ? [] : NEED_MORE)],
    env: { MEMOKIT_TESTS: mode },
    execArgv: ['--expose-gc'],
    setupFiles: ['test/support/setup.js'],
    // Many tests wait for a server or another process.
    maxWorkers: 3,
    testTimeout: 60_000,
    hookTimeout: 180_000,
  },
}));
