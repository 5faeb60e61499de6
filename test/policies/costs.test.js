import { describe, expect, it } from 'vitest';
import { Costs } from '../../src/policies/adaptive/costs.js';
import { upTo } from '../support/tools.js';

const expectedFor = (costs, list) => list.map((cost) => costs.expected(cost, 0));
const near = (numbers) => numbers.map((number) => expect.closeTo(number, 6));

describe('a given cost', () => {
  it('is believed as it is, even if it is 0 or far from the others', () => {
    const list = [0, ...Array(20).fill(2), 1e6, 0];
    const costs = new Costs(false);
    expect(expectedFor(costs, list)).toEqual(list);
    expect(costs.expected(NaN, 0)).toBeCloseTo((2 ** 20 * 1e6) ** (1 / 21), 6);
  });

  it('that is not known is the geometric mean of those that are', () => {
    expect(expectedFor(new Costs(false), [NaN, 2, 8, NaN, NaN])).toEqual(near([1, 2, 8, 4, 4]));
  });

  it('counts for at least a thousandth of that mean', () => {
    const costs = new Costs(false);
    expectedFor(costs, [...Array(3000).fill(1), Math.exp(100)]);
    expect(costs.expected(NaN, 0)).toBeCloseTo(Math.exp(0.1), 6);
  });

  it('is kept for a ghost as four times its logarithm, in a byte that is never 0', () => {
    const costs = new Costs(false);
    const codes = [2, 0, -1, 0.25].map((log) => (costs.expected(Math.exp(log), 0), costs.code));
    expect(codes).toEqual([8, 1, 252, 1]);
  });
});

describe('a measured time', () => {
  it("is raised by the timer's resolution, which is the least time above 0", () => {
    expect(expectedFor(new Costs(true), [0, 4, 0, 10, 1, 0])).toEqual(near([1, 8, 4, 14, 2, 1]));
  });

  it('counts for at most three deviations and a factor of e over the mean, from the 17th on', () => {
    // With the resolution of 1, their logarithms have a mean of 2 + ln 2 and a deviation of 2.
    const usual = upTo(16).map((n) => (n % 2 ? 2 * Math.exp(4) - 1 : 1));
    const lastAfter = (list) => Math.log(expectedFor(new Costs(true), [...list, 1e9 - 1]).at(-1));
    expect([lastAfter(usual), lastAfter(usual.slice(0, 15))]).toEqual(
      near([9 + Math.LN2, Math.log(1e9)]),
    );
  });

  it.each([
    ['in full if a key takes as long each time', [0], 1],
    ['by half if noise is half of the spread', [2], 1 / 2],
    ['by the mean of the noise', [1, -2], 11 / 16],
    ['not at all if noise is all of the spread', [4], 0],
  ])('is believed %s', (_, differences, share) => {
    const costs = new Costs(true);
    // Their logarithms, less ln 2, are 0 and 4 in turn.
    const [quick, slow] = [1, 2 * Math.exp(4) - 1];
    const code = Math.round(4 * (4 + Math.LN2));
    const earlier = [0, 0, ...differences.map((difference) => code - 4 * difference)];
    const all = earlier.map((one) => (costs.expected(quick, 0), costs.expected(slow, one)));
    expect(Math.log(all.at(-1) / 2)).toBeCloseTo(2 + 2 * share, 6);
  });
});
