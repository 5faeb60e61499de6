// Two versions of a function share a key. The version that comes second is stored under a side key.
import { expect, it } from 'vitest';
import { CHANGES, peek } from './tasks.js';

const define = (context, version) =>
  void (context.f = context.wrap(async () => `of ${version}`, { version }));
const callKey = ({ f }) => f('key');
const REFRESH = ['refresh', ({ f }) => f.cache.refresh('key')];

export function versions({ pair, bothHave }) {
  const peeks = () => Promise.all(pair().map((agent) => agent.run(peek)));

  /** The first agent stores version 1, and then the second stores version 2. */
  async function storeBoth() {
    for (const [i, agent] of pair().entries()) {
      await agent.run(define, i + 1);
      await agent.run(callKey);
    }
    expect(await peeks()).toEqual(['of 1', 'of 2']);
    return pair();
  }

  const changes = bothHave('refresh') ? [...CHANGES, REFRESH] : CHANGES;

  it.each(changes)('reaches the side entry, by %s', async (_, change, left = 'of 1') => {
    const [first, second] = await storeBoth();
    await first.run(change);
    expect(await peeks()).toEqual([left, 'nothing']);
    await first.run(callKey);
    expect(await second.run(peek)).toBe('nothing');
  });

  it.each(changes)("reaches the other version's entry, by %s", async (_, change, left = 'of 2') => {
    const [, second] = await storeBoth();
    await second.run(change);
    expect(await peeks()).toEqual(['nothing', left]);
  });

  if (!bothHave('side keys')) return;

  it('reads the side entry, until its own key is invalidated', async () => {
    const [first, second] = await storeBoth();
    await first.run(({ f }) => f.cache.delete('another key'));
    await first.run(define, 2);
    await second.run(define, 1);
    expect(await peeks()).toEqual(['of 2', 'of 1']);
    await second.run(({ f }) => f.cache.delete('key'));
    expect(await peeks()).toEqual(['nothing', 'nothing']);
  });

  it('reads a side entry that was stored after its key was invalidated', async () => {
    const [first] = await storeBoth();
    await first.run(({ f }) => f.cache.delete('key'));
    await storeBoth();
    await first.run(define, 2);
    expect(await first.run(peek)).toBe('of 2');
  });
}
