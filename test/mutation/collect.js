// Stands in for the `vitest` module: its own `expect` and `vi`, and a `describe` and `it` that only list.
import { format } from 'node:util';

// All that `expect` and `vi` read of the worker that they think they are in.
globalThis.__vitest_worker__ = { config: { expect: {}, fakeTimers: {} }, ctx: {} };
const { expect, vi } = await import('vitest');
vi.resetModules = () => vi;

function withEach(declare) {
  declare.each = (rows) => (name, body) => {
    for (const row of rows) {
      const args = Array.isArray(row) ? row : [row];
      const shown = args.slice(0, name.split('%').length - 1);
      declare(format(name, ...shown), () => body(...args));
    }
  };
  declare.skipIf = (isSkipped) => (isSkipped ? withEach(() => {}) : declare);
  declare.runIf = (isRun) => declare.skipIf(!isRun);
  return declare;
}

/** A `vitest` module, and `testsOf`, which calls `load` and returns the tests that it declares. */
export function collector() {
  const afterEach = [];
  const finishers = [];
  const path = [];
  let tests;
  /** The `beforeEach` hooks of the file and of each `describe` that is open. */
  let before;
  const describe = withEach((name, body) => {
    const outer = before;
    path.push(name);
    body();
    before = outer;
    path.pop();
  });
  const it = withEach((name, test) => {
    const hooks = before;
    const body = async () => {
      for (const hook of hooks) await hook();
      await test();
    };
    tests.push({ name: [...path, name].join(' '), body });
  });
  return {
    vitest: {
      describe,
      it,
      expect,
      vi,
      beforeEach: (hook) => (before = [...before, hook]),
      onTestFinished: (hook) => finishers.unshift(hook),
      afterEach: (hook) => afterEach.push(hook),
    },
    testsOf(load) {
      [tests, before] = [[], []];
      load();
      return tests;
    },
    cleanUp: () =>
      Promise.allSettled([...afterEach, ...finishers.splice(0)].map(async (hook) => hook())),
  };
}
