// What the tests ask of an agent. A task is sent as its source, so it can use only its arguments.
import { expect, vi } from 'vitest';

export const until = (check) => vi.waitFor(check, { timeout: 10_000, interval: 10 });

/** Gives an agent `f`, whose runs end by `finish(value)`. */
export function defineSlow(context, options) {
  context.runs = 0;
  context.finish = undefined;
  const slow = async () => {
    context.runs++;
    return new Promise((resolve) => (context.finish = resolve));
  };
  context.f = context.wrap(slow, { version: 1, ...options });
}
export const beginCall = (context) => void (context.call = context.f('key'));
export const beginRefresh = (context) => void (context.call = context.f.cache.refresh('key'));
export const finishCall = ({ finish, call }, value) => (finish?.(value), call);
export const runsOf = ({ runs }) => runs;
export const peek = async ({ f }) => (await f.cache.peek('key')) ?? 'nothing';

export async function beginRun(agent, begin = beginCall) {
  await agent.run(begin);
  await until(async () => expect(await agent.run(runsOf)).toBe(1));
}

/** Each change, and what the key holds after it. */
export const CHANGES = [
  ['delete', ({ f }) => f.cache.delete('key'), 'nothing'],
  ['set', ({ f }) => f.cache.set(['key'], Promise.resolve('set')), 'set'],
  ['clear', ({ f }) => f.cache.clear(), 'nothing'],
];

// These are for the tracked functions of site.js.
export const openSite = (context) => void (context.site = context.newSite());
export const call = ({ site }, name, ...args) => site.call(name, ...args);
export const setData = ({ site }, data) => void (site.data = data);
export const invalidate = ({ site }, ...tags) => site.tracker.invalidate(...tags);
export const pageOf = (row) => ({ page: { user: { row } } });
