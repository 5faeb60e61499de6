// Several processes on the real store and tracker, over a simulated network, server and clock.
//
//   SEED=n                 begins with another seed
//   SIMULATION_RUNS=n      runs so many seeds of each scenario
//   SIMULATION_REQUESTS=1  prints every request in the history of a failure
import { expect, test } from 'vitest';
import { IS_ALL } from '../support/programs.js';
import { SEED } from '../support/seed.cjs';
import { planFor } from './plan.js';
import { explain, judge, shrink } from './report.js';
import { simulate } from './simulate.js';

const { SIMULATION_RUNS, SIMULATION_REQUESTS } = process.env;

/** Far enough apart that neighbouring values of `SEED` share no seed. */
const STRIDE = 1_000_003;

test.for([
  ['quiet', 'unrelated invalidations, idling and new processes cost no run', 30],
  ['blocking', 'a long synchronous call runs each key once', 10],
  ['busy', 'invalidations and expiry reach every process in time', 40],
  ['faulty', 'they do so while links, processes and the server fail', 50],
  ['race', 'no invalidation is lost around a fault of a link', 200],
  ['application', 'tenants, transactions, deploys and cycles get no wrong answer and no hang', 40],
  ['handover', 'a stored entry does not outlive its tenant or its tags', 100],
  ['archive', 'more unrelated tags than the log holds cost no run', 3],
])('%s: %s', { timeout: SIMULATION_RUNS ? 0 : undefined }, async ([scenario, , usualRuns]) => {
  const runs = Number(SIMULATION_RUNS ?? Math.ceil(IS_ALL ? usualRuns : usualRuns / 3));
  const seedsByRule = new Map();
  for (let i = 0; i < runs; i++) {
    const seed = SEED + i * STRIDE;
    const { problems } = await judge(planFor(scenario, seed));
    for (const rule of problems.keys())
      seedsByRule.set(rule, [...(seedsByRule.get(rule) ?? []), seed]);
  }
  const reports = [];
  for (const [rule, seeds] of seedsByRule) {
    const plan = await shrink(planFor(scenario, seeds[0]), rule);
    const tally = `${seeds.length} of ${runs} seeds fail: ${seeds.slice(0, 10).join(', ')}`;
    reports.push(`${tally}\n${await explain(plan, rule, !!SIMULATION_REQUESTS)}`);
  }
  if (reports.length) expect.fail(reports.join('\n\n'));
});

test('a seed replays exactly', async () => {
  const lines = async () => {
    const history = await simulate(planFor('faulty', SEED));
    return history.format(history.lines.at(-1), true);
  };
  expect(await lines()).toEqual(await lines());
});
