import { buildSync } from 'esbuild';
import { expect, it } from 'vitest';
import { hasChromium, startBrowser } from './chromium.js';
import { ROOT } from '../../support/tools.js';

const PROGRAM = `
  import { memoize } from 'memokit';
  import { createTracker } from 'memokit/tracker';
  import { runModel } from './test/tracker/model.js';

  globalThis.outcome = (async () => {
    const problems = [];
    for (let seed = 1; seed <= 160; seed++) {
      const kind = { isAsync: seed % 2, isExact: seed % 4 < 2 };
      problems.push(...(await runModel({ memoize, createTracker }, seed * 104729, kind)));
    }
    const tracker = createTracker();
    let runs = 0;
    const user = memoize(async () => ++runs, { tracker });
    const page = memoize(async () => (await null, user()), { tracker });
    const seen = [await page(), page.cache.has(), user.cache.delete(), await page(), await page()];
    try {
      tracker.file('page.html');
    } catch (error) {
      seen.push(error.message);
    }
    return { problems, seen };
  })();`;

it.skipIf(!hasChromium)(
  'keeps its promise in Chromium, which has no AsyncLocalStorage',
  async () => {
    const options = { stdin: { contents: PROGRAM, resolveDir: ROOT }, bundle: true, write: false };
    const page = await (await startBrowser()).newPage();
    await page.addScriptTag({ content: buildSync(options).outputFiles[0].text });
    expect(await page.evaluate('outcome')).toEqual({
      problems: [],
      seen: [1, true, true, 2, 2, expect.stringMatching(/has no files/)],
    });
  },
);
