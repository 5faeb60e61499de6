import { parseHTML } from 'linkedom';
import { expect, it, onTestFinished, vi } from 'vitest';
import { manual } from '../../support/tools.js';
import { loadRecipe, require } from '../../support/recipes.js';

const { window, document } = parseHTML('<html><body></body></html>');
Object.assign(globalThis, { window, document, IS_REACT_ACT_ENVIRONMENT: true });
vi.stubGlobal('navigator', { userAgent: '' });
const { act, createElement } = require('react');
const { flushSync } = require('react-dom');
const { createRoot } = require('react-dom/client');

/** Renders in a new root, and gives its element and the text that it showed first. */
async function mount(Component, props) {
  const element = document.createElement('div');
  const root = createRoot(element);
  onTestFinished(() => act(() => root.unmount()));
  let first;
  await act(async () => {
    flushSync(() => root.render(createElement(Component, props)));
    first = element.textContent;
  });
  return { element, first };
}

it('shows the fallback on a cold cache, and not on a warm one', async () => {
  const fetchUser = manual();
  const { Profile, user } = loadRecipe('React', { fetchUser });
  const cold = await mount(Profile, { id: 1 });
  await act(async () => fetchUser.runs[0].resolve({ age: 30 }));
  expect([cold.first, cold.element.textContent]).toEqual(['Loading', '30']);
  expect([(await mount(Profile, { id: 1 })).first, fetchUser.runs.length]).toEqual(['30', 1]);

  user.cache.delete(1);
  const again = await mount(Profile, { id: 1 });
  await act(async () => fetchUser.runs[1].resolve({ age: 31 }));
  expect([again.first, again.element.textContent]).toEqual(['Loading', '31']);
});

it('shows no fallback for an entry that was loaded outside React', async () => {
  const { Profile, user } = loadRecipe('React', { fetchUser: async () => ({ age: 30 }) });
  await user(1);
  expect((await mount(Profile, { id: 1 })).first).toBe('30');
});

it('runs the function again when React retries after a rejection', async () => {
  const fetchUser = manual();
  const { element } = await mount(loadRecipe('React', { fetchUser }).Profile, { id: 1 });
  await act(async () => fetchUser.runs[0].reject(new Error('down')));
  expect([element.textContent, fetchUser.runs.length]).toEqual(['Loading', 2]);
});
