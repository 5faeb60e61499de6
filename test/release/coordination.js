// Each side waits for the other's runs, and its changes reach the other.
import { expect, it } from 'vitest';
import {
  beginCall,
  beginRefresh,
  beginRun,
  CHANGES,
  defineSlow,
  finishCall,
  peek,
  runsOf,
  until,
} from './tasks.js';

export function coordination({ pair, both, secondHas }) {
  it('waits for the run that is under way', async () => {
    const [runner, waiter] = pair();
    await both(defineSlow);
    await beginRun(runner);
    await waiter.run(beginCall);
    // A run of another key starts later, so by its end the first call has asked for the lease.
    await waiter.run(({ wrap }) => wrap(async () => 1, { version: 1 })('another key'));
    expect(await runner.run(finishCall, 'shared')).toBe('shared');
    expect(await waiter.run(finishCall, 'its own')).toBe('shared');
    expect(await waiter.run(runsOf)).toBe(0);
  });

  it.each(CHANGES)('keeps a run in flight from being stored, by %s', async (_, change, left) => {
    const [runner, changer] = pair();
    await both(defineSlow);
    await beginRun(runner);
    await changer.run(change);
    expect(await runner.run(finishCall, 'old')).toBe('old');
    expect([await runner.run(peek), await changer.run(peek)]).toEqual([left, left]);
  });

  it.each(CHANGES)('reaches the store and the memory tier, by %s', async (_, change, left) => {
    const [holder, changer] = pair();
    await changer.run(defineSlow);
    await holder.run(async (context) => {
      context.value = ['old'];
      context.f = context.wrap(async () => context.value, { version: 1, memory: {} });
      await context.f('key');
      context.value = 'nothing';
    });
    // Each read of the store makes a new copy, so the same array twice comes from memory.
    const isInMemory = async ({ f }) => (await f('key')) === (await f('key'));
    await until(async () => expect(await holder.run(isInMemory)).toBe(true));
    expect(await changer.run(peek)).toEqual(['old']);
    await changer.run(change);
    await until(async () => expect(await holder.run(({ f }) => f('key'))).toBe(left));
  });

  if (secondHas('refresh')) refreshes(pair, both);
}

function refreshes(pair, both) {
  it('keeps a run in flight from being stored, by refresh', async () => {
    const [runner, refresher] = pair();
    await both(defineSlow);
    await beginRun(runner);
    await beginRun(refresher, beginRefresh);
    await runner.run(finishCall, 'old');
    expect(await both(peek)).toEqual(['nothing', 'nothing']);
    await refresher.run(finishCall, 'new');
    expect(await both(peek)).toEqual(['new', 'new']);
  });

  it.each(CHANGES)('keeps a refresh from being stored, by %s', async (_, change, left) => {
    const [changer, refresher] = pair();
    await both(defineSlow);
    await beginRun(refresher, beginRefresh);
    await changer.run(change);
    await refresher.run(finishCall, 'old');
    expect(await both(peek)).toEqual([left, left]);
  });
}
