// Turns a seed into a plan: the functions that every process defines, and a list of timed steps.
import { Random } from './random.js';
import { stepsFor, TAGS } from './steps.js';

const KINDS = {
  stored: { isStored: true, isTracked: true },
  tiered: { isStored: true, isTracked: true, hasMemory: true },
  untracked: { isStored: true, hasMemory: true },
  local: { isTracked: true, hasMemory: true },
  sync: { isTracked: true, hasMemory: true, isSync: true },
};

/** Stored functions are mostly the inner ones, since they cannot read the others. */
const MIXED_KINDS = {
  inner: { stored: 4, tiered: 2, untracked: 1, local: 1, sync: 2 },
  outer: { stored: 3, tiered: 2, untracked: 0.5, local: 4, sync: 1 },
};
const RACE_KINDS = { inner: { stored: 2, tiered: 1 }, outer: { stored: 1, tiered: 1, local: 2 } };

/** The weights of the steps. */
const UNRELATED = { burst: 2, start: 1, idle: 0.5 };
const INVALIDATIONS = { invalidate: 6, delete: 4, set: 2, setPromise: 2, refresh: 3, clear: 4 };
const FAULTS = { fault: 8, kill: 1, lose: 1.5, evict: 1 };

const SCENARIOS = {
  /** Healthy links, and nothing that gives a reason to run again. */
  quiet: { steps: UNRELATED, latencies: [1, 5, 30] },
  /** As `quiet`, with synchronous functions that block one process for seconds. */
  blocking: { steps: {}, latencies: [1, 5], blocks: true },
  /** Healthy links, with invalidations, expiry and functions that fail. */
  busy: { steps: { ...UNRELATED, ...INVALIDATIONS }, latencies: [1, 10, 100], changes: true },
  /** As `busy`, while links, processes and the server fail. */
  faulty: {
    steps: { ...UNRELATED, ...INVALIDATIONS, ...FAULTS },
    latencies: [1, 10, 100],
    changes: true,
    hasFaults: true,
  },
  /** One race around one fault, between an outer and an inner function. It is short, so many run. */
  race: { steps: {}, latencies: [1, 10], changes: true, hasFaults: true, isOneRace: true },
  /** As `faulty`, with contexts, transactions, lazy queries, cycles, and tags that later processes add. */
  application: {
    steps: {
      ...UNRELATED,
      ...INVALIDATIONS,
      ...FAULTS,
      start: 3,
      transaction: 10,
      setAfterCall: 3,
    },
    latencies: [1, 10, 100],
    changes: true,
    hasFaults: true,
    isApplication: true,
  },
  /** One entry of an outer function, which passes to another process. */
  handover: {
    steps: {},
    latencies: [1, 10],
    isOneRace: true,
    isApplication: true,
    isHandover: true,
  },
  /** As `quiet`, while the processes invalidate very many tags. No function is synchronous. */
  archive: { steps: { start: 1, idle: 0.5 }, latencies: [1, 5], floods: true },
};

export function planFor(scenario, seed) {
  const traits = SCENARIOS[scenario];
  const random = new Random(seed, scenario);
  const functions = functionsFor(random, traits);
  const isCluster = random.chance(0.3);
  return {
    scenario,
    seed,
    functions,
    isCluster,
    blocks: !!traits.blocks,
    isOneRace: !!traits.isOneRace,
    hasFaults: !!traits.hasFaults,
    isApplication: !!traits.isApplication,
    latency: random.pick(traits.latencies),
    failureRate: traits.changes ? random.pick([0, 0, 0.1, 0.3]) : 0,
    // The longer time outlasts every timer that a call has started.
    finalIdle: random.chance(traits.changes ? 0.1 : 0.5) ? 34_000 : 4000,
    steps: stepsFor(random, { ...traits, functions, isCluster }),
  };
}

function functionsFor(random, { changes, blocks, isOneRace, isApplication, floods }) {
  const functions = [];
  const count = blocks ? 5 : isOneRace ? 2 : random.int(2, 5);
  for (let i = 0; i < count; i++) {
    const kinds = (isOneRace || floods ? RACE_KINDS : MIXED_KINDS)[
      i < count / 2 ? 'inner' : 'outer'
    ];
    const kind = blocks ? 'sync' : random.weighted(kinds);
    const fn = { name: kind + i, ...KINDS[kind], reads: [], options: {} };
    fn.longestRun = fn.isSync && !blocks ? 0 : random.pick([0, 30, 30, 300, 300, 2500]);
    if (fn.isTracked) {
      fn.tagging = random.pick(['none', 'fixed', 'result', 'run']);
      fn.tag = random.pick(TAGS);
      fn.catches = random.chance(0.5);
      for (let reads = blocks ? 2 : random.pick([1, 1, 2]); reads > 0 && i > 0; reads--) {
        const how = random.weighted({ call: 8, peek: 1, has: 1 });
        const readable = functions.filter((inner) => canRead(fn, inner, how));
        if (readable.length) fn.reads.push({ fn: random.pick(readable), how, shift: reads - 1 });
      }
    }
    if (changes && random.chance(isOneRace ? 0.15 : 0.35)) fn.options = optionsFor(random, fn);
    // The function and all whose results it may depend on.
    fn.closure = [...new Set([fn, ...fn.reads.flatMap((read) => read.fn.closure)])];
    if (isApplication && fn.isTracked) addApplicationTraits(random, fn);
    functions.push(fn);
  }
  return functions;
}

function addApplicationTraits(random, fn) {
  const readsContext = fn.closure.some(({ context }) => context);
  fn.context = random.pick(['tenant', 'locale', ...(readsContext ? ['locale'] : []), undefined]);
  if (fn.isStored && fn.tagging !== 'run' && random.chance(0.4)) fn.addedTag = 'added';
  fn.hasCycle = fn.closure.some(({ hasCycle }) => hasCycle);
  if (fn.isSync) return;
  fn.isLazy = random.chance(0.3);
  // Each of its two keys then waits for the other.
  if (!random.chance(0.1)) return;
  fn.reads.push({ fn, how: 'call', shift: 1 });
  fn.hasCycle = true;
}

/** A stored result cannot depend on one process's memory, and a synchronous run cannot wait. */
function canRead(outer, inner, how) {
  if (outer.isStored) return inner.isStored;
  return !outer.isSync || inner.isSync || (how !== 'call' && !inner.isStored);
}

function optionsFor(random, fn) {
  if (!fn.isStored && random.chance(0.2)) return { maxSize: 1 };
  const options = { ttl: random.pick([200, 1000, 4000]) };
  if (random.chance(0.4)) options.staleWhileRevalidate = random.pick([500, 20_000]);
  if (random.chance(0.4)) return options;
  options.staleIfError = random.pick([2000, 60_000]);
  if (random.chance(0.5)) options.retryAfter = 1000;
  if (random.chance(0.5) && !fn.isSync) options.staleIfSlow = 20;
  return options;
}
