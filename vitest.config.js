import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    execArgv: ['--expose-gc'],
    setupFiles: ['test/support/setup.js'],
    testTimeout: 60_000,
    hookTimeout: 180_000,
  },
});
