import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { find, isInstalled } from '../../support/programs.js';

export const hasChromium = isInstalled('chromium', 'apt-get install chromium');

export async function startBrowser() {
  const browser = await chromium.launch({ executablePath: find('chromium') });
  onTestFinished(() => browser.close());
  return browser;
}
