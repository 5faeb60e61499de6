// A test runner for Stryker. Its Vitest runner starts the test files anew for each mutant, and waits
// out a timeout for each endless loop. This one stays in one process, runs the quickest tests first,
// and ends a loop by counting steps, which makes a run ten times as quick.
import { readFileSync, writeFileSync } from 'node:fs';
import { sep } from 'node:path';
import { clearTimeout, setImmediate, setTimeout } from 'node:timers';

/** The first six run the built package, which holds no mutant. The others take too many steps or too long. */
const LEFT_OUT =
  /history of processes|levels, with|ever-new keys|with live caches exit|in a small heap|keeps no engine for an owner|V8 does not hash|frees its connection/;
/** A mutant survives once it has passed tests that take this many milliseconds in all. */
const PATIENCE = Number(process.env.PATIENCE ?? 2000);
/** Only one mutant in this many is tried. Stryker leaves the others out of the score, as errors. */
const SAMPLE = Number(process.env.SAMPLE ?? 1);
/** Those in the mutant's own folder count for this much of their time, so they come sooner. */
const NEAR = 0.25;
const MAX_STEPS = 2 ** 30;
/** Where each test is, and what it takes without a mutant. One process measures it, and all read it. */
const COSTS = 'costs.json';

class Runner {
  capabilities() {
    return { reloadEnvironment: true };
  }

  async init() {
    this.program = await import('./program.js');
    for (const event of ['unhandledRejection', 'uncaughtException']) {
      process.removeAllListeners(event).on(event, (error) => this.onStray?.(error));
    }
  }

  /** How a test ends: with nothing, or with a status and a reason. */
  async run({ run, cleanUp, meter }, test) {
    const { steps = Infinity, time = 60_000 } = test;
    meter.steps = Math.min(20 * steps + 1e6, MAX_STEPS);
    let timer;
    const outcome = await new Promise((resolve) => {
      const fail = (error) => resolve({ status: 'killed', reason: String(error?.message) });
      this.onStray = fail;
      timer = setTimeout(resolve, 10 * time + 2000, { status: 'timeout', reason: 'It hangs.' });
      run(test).then(() => setImmediate(resolve), fail);
    });
    clearTimeout(timer);
    const isEndless = meter.steps < 0;
    await cleanUp();
    return isEndless ? { status: 'timeout', reason: 'It ran out of steps.' } : outcome;
  }

  /** Ends whatever a failed test has left running. */
  async retire({ meter }) {
    meter.steps = 0;
    await new Promise((resolve) => setTimeout(resolve, 5));
  }

  async dryRun() {
    const loaded = this.program.withCoverage();
    const { meter } = loaded;
    const takeCovered = () => {
      const covered = {};
      meter.covered.forEach((isCovered, id) => isCovered && (covered[id] = 1));
      meter.covered.fill(0);
      return covered;
    };
    const all = this.program.FILES.flatMap((file) =>
      loaded.testsIn(file).map(({ name }, index) => ({ file, index, name })),
    );
    const mutantCoverage = { static: takeCovered(), perTest: {} };
    const tests = [];
    const costs = {};
    for (const [id, { file, index, name }] of all.entries()) {
      if (LEFT_OUT.test(name)) continue;
      const start = performance.now();
      const failure = await this.run(loaded, { file, index });
      const time = performance.now() - start;
      costs[id] = { file, index, time, steps: MAX_STEPS - meter.steps };
      mutantCoverage.perTest[id] = takeCovered();
      const status = failure ? 1 : 0;
      tests.push({
        id: `${id}`,
        name: `${file}: ${name}`,
        status,
        timeSpentMs: time,
        failureMessage: failure?.reason,
      });
    }
    writeFileSync(COSTS, JSON.stringify(costs));
    return { status: 'complete', tests, mutantCoverage };
  }

  async mutantRun({ activeMutant, testFilter }) {
    if (activeMutant.id % SAMPLE) return { status: 'error', errorMessage: 'Not in the sample.' };
    const costs = (this.costs ??= JSON.parse(readFileSync(COSTS, 'utf8')));
    const folderOf = (id) => costs[id].file.split('/')[1];
    const isNear = (id) => activeMutant.fileName.includes(`src${sep}${folderOf(id)}${sep}`);
    const weight = (id) => costs[id].time * (isNear(id) ? NEAR : 1);
    const ids = (testFilter ?? Object.keys(costs)).toSorted((a, b) => weight(a) - weight(b));
    let loaded;
    try {
      loaded = this.program.withMutant(activeMutant.id);
    } catch (error) {
      return { status: 'killed', killedBy: [], failureMessage: String(error), nrOfTests: 0 };
    }
    let spent = 0;
    for (const [done, id] of ids.entries()) {
      if (spent > PATIENCE) break;
      spent += weight(id);
      const failure = await this.run(loaded, costs[id]);
      if (!failure) continue;
      await this.retire(loaded);
      // An earlier mutant may have spoilt the process. Stryker then tries again in a new one.
      if (await this.run(this.program.unchanged(), costs[id])) process.exit(1);
      return { ...failure, killedBy: [id], failureMessage: failure.reason, nrOfTests: done + 1 };
    }
    return { status: 'survived', nrOfTests: ids.length };
  }
}

export const strykerPlugins = [{ kind: 'TestRunner', name: 'memokit', injectableClass: Runner }];
