import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { hasChromium, startBrowser } from './chromium.js';
import { profile } from '../../tools/profile/app.js';

const NAME = '<img src=x onerror="document.title=1"></h2><script>alert(1)</script>';

it.skipIf(!hasChromium).each([1, 200])(
  'shows %i caches offline, in light and dark',
  async (count) => {
    const { folder } = profile(
      `for (let n = 0; n < ${count}; n++) {
      const f = memoize((key) => key, { name: ${JSON.stringify(NAME)} + n, maxSize: 5 });
      for (let i = 0; i < 60; i++) f(i % 9);
    }`,
      { flags: ['--html', 'report.html'] },
    );
    const browser = await startBrowser();
    const inks = [];
    for (const [colorScheme, width] of [
      ['light', 1200],
      ['dark', 400],
    ]) {
      const page = await browser.newPage({
        colorScheme,
        offline: true,
        viewport: { width, height: 800 },
      });
      const requests = [];
      page.on('request', (request) => requests.push(request.url()));
      await page.goto(pathToFileURL(join(folder, 'report.html')).href);
      const line = page.locator('svg [aria-label=line] path').first();
      expect({
        requests: requests.length,
        title: await page.locator('h2').first().textContent(),
        injected: await page.locator('img, script').count(),
        lines: await page.locator('svg [aria-label=line] path').count(),
        isDrawn: (await line.boundingBox()).height > 50,
        width: await page.locator('html').evaluate((html) => html.scrollWidth),
      }).toEqual({
        requests: 1,
        title: `${NAME}0`,
        injected: 0,
        lines: 2 * count,
        isDrawn: true,
        width,
      });
      inks.push(await line.evaluate((path) => globalThis.getComputedStyle(path).stroke));
    }
    expect(inks).toEqual(['rgb(29, 78, 216)', 'rgb(124, 176, 255)']);
  },
);
