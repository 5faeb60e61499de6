// The first check: no answer is older than promised.
import { DEADLINE, MAX_DELAY } from './network.js';

/** How long another process's memory may lag. */
const LAG = 1000;
/** How long after a failed request a process may still take the server to be down. */
const OUTAGE = 2 * DEADLINE + 1000;

export function* checkFreshness(history, plan) {
  // The most time from the end of a run until its result is stored, or a request is last performed.
  const slack = 12 * plan.latency + (plan.hasFaults ? 2 * MAX_DELAY + DEADLINE : 0);
  const facts = { history, slack, failures: history.requests.filter((one) => one.hasFailed) };
  const binding = history.changes.filter((change) => isBinding(change, facts));
  for (const call of history.calls) {
    if (!call.end || call.error) continue;
    const { label, answer, end: at } = call;
    const gave = `c${call.id} ${label} in ${call.process.name} gave #${answer.id}`;
    for (const change of binding) {
      if (change.end.order > call.start.order) continue;
      // A failed change binds its own process at once, and the others when it has been repeated.
      const isRepeated = !change.process.isDead && call.start.order > history.recovered.order;
      if (!change.hasSucceeded && change.process !== call.process && !isRepeated) continue;
      const old = findOld(answer, call, change, facts);
      if (!old) continue;
      const when = `${call.start.time - change.end.time} ms before the call`;
      const text = `${gave}, which rests on #${old.id} ${old.label}, from before ${change.label} in ${change.process.name}. That returned ${when}.`;
      yield { rule: 'invalidated', at, text };
    }
    const { staleWhileRevalidate = 0, staleIfError = 0 } = call.fn.options;
    const grace = call.how === 'call' ? Math.max(staleWhileRevalidate, staleIfError) : 0;
    const late = call.start.time - expiryOf(answer, slack) - grace;
    if (late > 0) yield { rule: 'expired', at, text: `${gave}, at least ${late} ms too late.` };
  }
}

/** Whether a change concerns an origin itself, whenever each took place. */
function concerns(change, origin, reader) {
  if (change.type === 'flood') return false;
  const isAdded = reader?.isDeployed && origin.request && change.tag === origin.fn.addedTag;
  if (change.type === 'invalidate') return isAdded || origin.tags.includes(change.tag);
  if (change.fn !== origin.fn || (!change.fn.isStored && change.process !== origin.process))
    return false;
  const { context } = change.fn;
  const isInContext = !context || change.request[context] === origin.request?.[context];
  return change.type === 'clear' || (change.key === origin.key && isInContext);
}

const restsOn = (origin, test) => test(origin) || origin.inputs.some((one) => restsOn(one, test));

/**
 * Whether later calls must see a change. A `refresh` returns even if another change has kept its
 * result from being stored, and then the old value may stay.
 */
function isBinding(change, { history, slack, failures }) {
  if (!change.end) return false;
  if (change.type !== 'refresh') return true;
  if (!change.hasSucceeded) return false;
  const overlaps = (start, end) =>
    start.order < change.end.order && (!end || end.time + slack + LAG >= change.start.time);
  const isRival = (other) =>
    other !== change &&
    overlaps(
      other.start,
      other.origin?.end?.order > other.end?.order ? other.origin.end : other.end,
    ) &&
    restsOn(change.answer, (origin) => concerns(other, origin));
  return (
    !history.changes.some(isRival) &&
    !history.gaps.some((gap) => overlaps(gap, gap)) &&
    !failures.some(({ process, start, end }) => process === change.process && overlaps(start, end))
  );
}

/**
 * An origin behind an answer that the change has outdated, and that the call should not have seen.
 * @param isDirect True while the way to `origin` leads through runs that the call began or joined.
 */
function findOld(origin, call, change, facts, isDirect = true) {
  const isRemote = change.process !== call.process;
  if (isDirect && isRemote && origin.fn.hasMemory && call.start.time - change.end.time <= LAG)
    return undefined;
  const isInFlight =
    isDirect &&
    origin.process === call.process &&
    (origin.end?.time ?? Infinity) + (origin.fn.isStored ? facts.slack : 0) >= call.start.time;
  if (isInFlight && isRemote && isSharedInOutage(origin, call, facts)) return undefined;
  if (concerns(change, origin, call.process) && origin.start?.order < change.start.order)
    return origin;
  for (const input of origin.inputs) {
    const old = findOld(input, call, change, facts, isInFlight);
    if (old) return old;
  }
}

/** A process that cannot reach the server may share a run among its own callers. */
function isSharedInOutage({ start }, call, { failures }) {
  return (
    start?.order < call.start.order &&
    failures.some(
      ({ process, end }) =>
        process === call.process && end.time + OUTAGE >= start.time && end.order < call.end.order,
    )
  );
}

/** The latest time at which a value may expire: by its own ttl, or with a value that it read. */
function expiryOf(origin, slack) {
  if (!origin.end || !origin.start || origin.hasFailed) return Infinity;
  const storedAt = Math.max(origin.start.time, origin.end.time) + slack;
  const inherited = origin.inputs.map((input) =>
    Math.max(storedAt, expiryOf(input, slack) + slack),
  );
  return Math.min(storedAt + (origin.fn.options.ttl ?? Infinity), ...inherited);
}
