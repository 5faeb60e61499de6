// The tracker as it is in a browser, tested without one.
import { expect, it, vi } from 'vitest';
import { createTracker } from '../../src/entries/tracker.js';
import { memoize } from '../../src/index.js';
import { runModel } from './model.js';

it('gives nothing old where reads after an await cannot be followed', async () => {
  vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined);
  const problems = [];
  for (let seed = 1; seed <= 60; seed++) {
    const kind = { isAsync: seed % 3, isExact: seed % 2 };
    problems.push(...(await runModel({ memoize, createTracker }, seed * 104_729, kind)));
  }
  expect(problems).toEqual([]);
  expect(() => createTracker().transaction(() => {})).toThrow(/needs AsyncLocalStorage/);
  expect(() => createTracker().file('page.html')).toThrow(/has no files/);
});
