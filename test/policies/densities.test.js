import { expect, it } from 'vitest';
import { Densities } from '../../src/policies/adaptive/densities.js';
import { Ghosts } from '../../src/policies/adaptive/ghosts.js';
import { BINS, FIRST_STATE, GROUPS, Scale, widthOf } from '../../src/policies/adaptive/groups.js';
import { upTo } from '../support/tools.js';

/** The densities of one group by their definition: the best hits for room, over all ages to stop at. */
function byDefinition(group, { reused, unknown }) {
  const sum = (counts, from) =>
    Object.entries(counts).reduce((all, [bin, n]) => all + (bin >= from ? n : 0), 0);
  const chances = upTo(BINS).map((bin) => {
    const seen = sum(reused, bin) + sum(unknown, bin) - (unknown[bin] ?? 0) / 2;
    return ((reused[bin] ?? 0) + (group ? 0.15 : 0.05)) / (seen + 4);
  });
  return upTo(BINS).map((start) => {
    let [hits, room, unused, best] = [0, 0, 1, 0];
    for (let bin = start; bin < BINS; bin++) {
      hits += unused * chances[bin];
      room += unused * (1 - chances[bin] / 2) * widthOf(bin);
      unused *= 1 - chances[bin];
      best = Math.max(best, hits / room);
    }
    return start === BINS - 1 ? 0 : best;
  });
}

it.each([0, 3, GROUPS - 1])(
  'estimates the densities of group %i as they are defined, and fades',
  (group) => {
    const densities = new Densities();
    const state = FIRST_STATE | group;
    const expectTable = (evidence) => {
      const found = densities.table.slice(group * BINS, (group + 1) * BINS);
      const wanted = byDefinition(group, evidence);
      expect(
        upTo(BINS).filter((bin) => !(Math.abs(found[bin] - wanted[bin]) <= wanted[bin] / 1e4)),
      ).toEqual([]);
    };
    for (const bin of [2, 2, 30, 30, 30, 30]) densities.noteReuse(state, bin);
    for (const bin of [10, 10]) densities.noteForgotten(state, bin);
    densities.estimate((counts) => (counts[group * BINS + 30] = 6), 0.5);
    expectTable({ reused: { 2: 2, 30: 4 }, unknown: { 10: 2, 30: 6 } });
    densities.estimate(() => {}, 1);
    expectTable({ reused: { 2: 1, 30: 2 }, unknown: { 10: 1 } });
  },
);

it('keeps the facts of each ghost apart, until it is removed', () => {
  const ghosts = new Ghosts(100);
  ghosts.put(7, 0x12345, 200, 33, 1000);
  ghosts.put(8, 0x54321, 100, 66, 2000);
  const factsAt = (place) => [ghosts.stateAt(place), ghosts.costAt(place), ghosts.timeAt(place)];
  expect([ghosts.count, factsAt(7), factsAt(8)]).toEqual([300, [33, 200, 1000], [66, 100, 2000]]);
  expect([ghosts.has(7, 0x12345), ghosts.has(7, 0x54321), ghosts.has(9, 0)]).toEqual([
    true,
    false,
    false,
  ]);
  ghosts.remove(8);
  expect([ghosts.has(8, 0x54321), ghosts.stateAt(8), ghosts.stateAt(7)]).toEqual([false, 0, 33]);
});

it('puts all great ages in the last bin, and counts uses up to five', () => {
  const scale = new Scale(100);
  expect([2 ** 19, 2 ** 20 + 2 ** 17, 2 ** 29].map((age) => scale.binOf(age))).toEqual([
    128,
    BINS - 1,
    BINS - 1,
  ]);
  let state = FIRST_STATE;
  expect(upTo(6).map(() => ((state = scale.stateAfter(state, 0)) / FIRST_STATE) | 0)).toEqual([
    2, 3, 4, 5, 5, 5,
  ]);
});
