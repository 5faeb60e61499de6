// The second check: nothing runs again that need not.

/** A synchronous function's process stops polling after this long without a call. */
const WATCH_TIME = 30_000;
/** What a synchronous function computes this soon after polling begins may be computed again. */
const WARM_UP = 1000;

export function* checkReruns(history, plan) {
  const earlierRuns = new Map();
  for (const run of history.origins.filter(({ isRun }) => isRun)) {
    const id = `${run.label} ${run.fn.isStored ? '' : run.process.name}`;
    const earlier = earlierRuns.get(id) ?? [];
    earlierRuns.set(id, [...earlier, run]);
    const broken = earlier.length && brokenRule(run, earlier, history, plan);
    if (!broken) continue;
    const text = `${run.label} ran again in ${run.process.name} as #${run.id}, after #${earlier.at(-1).id}.`;
    yield { rule: broken, at: run.start, text };
  }
}

function brokenRule(run, earlier, history, { scenario }) {
  const { fn, outermost } = run;
  if (scenario === 'blocking') return outermost === earlier.at(-1).outermost && 'within one call';
  if (scenario === 'quiet' || scenario === 'archive') {
    const allowed = fn.isSync ? reasonsToRerun(run, earlier[0], history) : 0;
    return earlier.length > allowed && 'without a reason';
  }
  // Earlier rounds of calls on healthy links have filled every cache.
  const mayLapse = fn.closure.some(({ options }) => options.ttl || options.maxSize);
  const mayHaveIdled = fn.isSync && reasonsToRerun(run, earlier.at(-1), history) > 0;
  const isLast = run.start.order > history.lastRound?.order;
  return isLast && !mayLapse && !mayHaveIdled && 'after recovery';
}

/** A synchronous function cannot ask the server, so each gap in its process's polls costs a run. */
function reasonsToRerun(run, first, history) {
  const calls = history.calls.filter(
    ({ process, fn, how }) => process === run.process && fn === run.fn && how === 'call',
  );
  const wakeUps = calls
    .map(({ start }) => start)
    .filter(({ time }, i, all) => i === 0 || time - all[i - 1].time > WATCH_TIME);
  return [...wakeUps, ...history.gaps].filter(
    ({ time, order }) => time + WARM_UP >= first.start.time && order < run.start.order,
  ).length;
}
