// The third check: requests grow with calls, and an idle process makes none.
import { DEADLINE, LEASE } from './network.js';

/** How long after its last work a process may still send a request. */
const IDLE_TIME = 1500;
/** The same for polls, after a read of memory that could not wait for one. */
const WATCH_TIME = 31_000;
/** The time between those polls, and between requests for a lease that another process has. */
const POLL_INTERVAL = 200;
/** How long after a failure an invalidation is sent again, at most. */
const RETRY_TIME = 500 + DEADLINE;
/** The requests for a lease that come sooner than that. */
const EARLY_TRIES = 6;

export function* checkBudget(history, plan) {
  for (const process of new Set(history.requests.map((request) => request.process))) {
    const own = (items) => items.filter((item) => item.process === process);
    const [requests, calls, changes] = [history.requests, history.calls, history.changes].map(own);
    const origins = own(history.origins).filter(({ isRun, end }) => isRun || end);
    const watches = calls.filter(({ fn, how }) => fn.isSync || (!fn.isStored && how !== 'call'));
    watches.push(...changes.filter(({ fn, type }) => fn.isSync && type !== 'invalidate'));

    const unused = requests.find(({ name }) => name.startsWith('unused'));
    if (unused) {
      const text = `${process.name} sent ${unused.label}, though nothing uses that function.`;
      yield { rule: 'unused function', at: unused.start, text };
    }

    // A failed invalidation is repeated until shortly after the last failure.
    const lastFailure = requests.findLast(({ hasFailed }) => hasFailed)?.end;
    const failed = changes.filter(({ end, hasSucceeded }) => end && !hasSucceeded && lastFailure);
    const spans = failed.map(({ end }) => ({ start: end, end: lastFailure }));
    const isRepeating = coverOf(spans, RETRY_TIME + 10 * plan.latency);
    // A run that its callers have left, for a stale copy, goes on waiting for its lease.
    const waits = requests.filter(isLeaseWait);
    const repeats = requests.filter(({ start }) => isRepeating(start.time));
    const work = [...calls, ...changes, ...origins, ...waits, ...repeats];
    const idleTime = IDLE_TIME + 4 * plan.latency + (plan.hasFaults ? 2 * DEADLINE : 0);
    const isWorking = coverOf(work, idleTime);
    const isWatching = coverOf(watches, WATCH_TIME);
    const isWatchPoll = ({ step, start }) => step === 'changes' && isWatching(start.time);
    const idle = requests.find((one) => !isWorking(one.start.time) && !isWatchPoll(one));
    if (idle) {
      const text = `${process.name} sent ${idle.label} while it was idle.`;
      yield { rule: 'idle', at: idle.start, text };
    }

    const runs = origins.filter(({ isRun }) => isRun);
    const end = history.lines.at(-1).time;
    const budget = Math.ceil(
      sum(calls, (call) => costOf(call.fn) + leaseWaitOf(call, waits, end)) +
        sum(changes, ({ fn }) => costOf(fn) + (plan.isCluster ? 10 : 3)) +
        sum(changes, ({ type, count }) => (type === 'flood' ? count / 50 : 0)) +
        sum(repeats, () => 1) +
        sum(runs, (run) => (run.fn.isStored ? (3 * durationOf(run, end)) / LEASE : 0)) +
        (logsOf(...watches.map(({ fn }) => fn)) * isWatching.total) / POLL_INTERVAL,
    );
    if (requests.length > budget) {
      const text = `${process.name} sent ${requests.length} requests for ${calls.length} calls and ${changes.length} changes. Its budget is ${budget}.`;
      yield { rule: 'total', at: requests.at(-1).start, text };
    }
  }
}

const sum = (items, valueOf) => items.reduce((total, item) => total + valueOf(item), 0);
const durationOf = ({ start, end }, lastTime) => (end?.time ?? lastTime) - start.time;

const isLeaseWait = ({ step, answer }) =>
  step === 'fetch' && answer?.some(({ outcome }) => outcome === 'taken');

/** How many logs the functions' results depend on: that of the tags, and one for each stored function. */
const logsOf = (...functions) =>
  1 + new Set(functions.flatMap((fn) => fn.closure).filter(({ isStored }) => isStored)).size;

/** A read, a lease and a write, and for each log a poll and a check. */
const costOf = (fn) => (fn.isStored ? 3 : 0) + 2 * logsOf(fn);

function leaseWaitOf(call, waits, lastTime) {
  const lastWait = waits.findLast(({ name }) => name === call.fn.name);
  if (!lastWait) return 0;
  // The wait goes on after a caller has left with a stale copy.
  const left = call.fn.options.staleIfSlow ? lastWait.start.time - call.start.time : 0;
  return EARLY_TRIES + Math.max(durationOf(call, lastTime), left) / POLL_INTERVAL;
}

/** Tells whether a time is during one of the items, or at most `margin` after. `total` is how long that holds. */
function coverOf(items, margin) {
  const spans = [];
  const timesOf = ({ start, end }) => {
    const times = [start?.time ?? end.time, end?.time ?? Infinity];
    return { from: Math.min(...times), to: Math.max(...times) + margin };
  };
  for (const span of items.map(timesOf).sort((a, b) => a.from - b.from)) {
    const last = spans.at(-1);
    if (last?.to >= span.from) last.to = Math.max(last.to, span.to);
    else spans.push(span);
  }
  const covers = (time) => spans.some(({ from, to }) => from <= time && time <= to);
  return Object.assign(covers, { total: sum(spans, ({ from, to }) => to - from) });
}
