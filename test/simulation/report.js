// Judges a plan, and explains a failure with as few of its steps as still fail.
import { checkBudget } from './budget.js';
import { checkFreshness } from './freshness.js';
import { checkIsolation } from './isolation.js';
import { checkReruns } from './reruns.js';
import { simulate } from './simulate.js';

const CHECKS = {
  errors: (history) => history.errors.map((error) => ({ rule: 'unexpected', ...error })),
  freshness: checkFreshness,
  isolation: checkIsolation,
  reruns: checkReruns,
  budget: checkBudget,
};

/** Only the end of a longer history is printed. */
const MAX_LINES = 200;

/** Simulates a plan. Gives its history, and the first problem under each rule that it breaks. */
export async function judge(plan) {
  const history = await simulate(plan);
  const problems = new Map();
  for (const [name, check] of Object.entries(CHECKS)) {
    // Tenants take turns in one entry, and a transaction or a cycle runs every time.
    if (plan.isApplication && (name === 'reruns' || name === 'budget')) continue;
    for (const problem of check(history, plan)) {
      const rule = `${name}: ${problem.rule}`;
      if (!problems.has(rule)) problems.set(rule, problem);
    }
  }
  return { history, problems };
}

/** Takes steps and functions out of a plan for as long as it still breaks the rule. */
export async function shrink(plan, rule) {
  const attempt = async (parts) => {
    if ((await judge({ ...plan, ...parts })).problems.has(rule)) plan = { ...plan, ...parts };
  };
  const uses = (step, fn) => step.fn === fn && !/invalidate|fault|kill|burst|lose/.test(step.type);
  for (let size = 16; size >= 1; size /= 2) {
    for (let end = plan.steps.length; end > 0; end -= size) {
      const from = Math.max(0, end - size);
      await attempt({ steps: plan.steps.toSpliced(from, end - from) });
    }
  }
  for (const fn of plan.functions.toReversed()) {
    if (plan.functions.some((one) => one !== fn && one.reads.some((read) => read.fn === fn)))
      continue;
    const functions = plan.functions.filter((other) => other !== fn);
    await attempt({ functions, steps: plan.steps.filter((step) => !uses(step, fn)) });
  }
  return plan;
}

export async function explain(plan, rule, withRequests) {
  const { history, problems } = await judge(plan);
  const { text, at } = problems.get(rule);
  const lines = history.format(at, withRequests);
  return [
    `${rule}: ${text}`,
    `Replay: SEED=${plan.seed} SIMULATION_RUNS=1 npx vitest run test/simulation -t ${plan.scenario}`,
    `On ${plan.isCluster ? 'a cluster' : 'one server'}, up to ${plan.latency} ms away, with:`,
    ...plan.functions.map(describeFunction),
    'Times are in ms. c1 is a call, #1 a run or its value, and q1 a request.',
    ...(lines.length > MAX_LINES ? ['    ...'] : []),
    ...lines.slice(-MAX_LINES),
  ].join('\n');
}

function describeFunction({ name, tagging = 'none', tag, reads, catches, options, ...more }) {
  const tags = { fixed: `tags [${tag}]`, result: 'tags from its result', run: `tag(${tag})` };
  const parts = [
    tags[tagging],
    ...reads.map(({ how, fn }) => `${how} ${fn.name}`),
    catches && reads.length && 'catches errors',
    more.context && `context ${more.context}`,
    more.isLazy && 'lazy',
    more.addedTag && `tag ${more.addedTag} after a deploy`,
    ...Object.entries(options).map((option) => option.join(' ')),
  ];
  return `  ${name}: ${parts.filter(Boolean).join(', ')}`;
}
