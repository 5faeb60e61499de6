// The timed steps of a plan: single ones at random, and races that aim several at one entry.
import { NODES } from './network.js';

export const KEYS = [0, 1];
export const TAGS = ['red', 'green', 'blue'];
/** The name of the process that has no tracker. It only invalidates. */
export const ADMIN = 'admin';

const KEY_CHANGES = ['delete', 'set', 'setPromise', 'refresh', 'clear'];
/** With more unrelated invalidations than this, the log would not reach back to the start. */
const MAX_UNRELATED = 9000;

export function stepsFor(random, setting) {
  const script = new Script(random, setting);
  if (setting.isHandover) return (script.addHandover(), script.steps);
  if (setting.isOneRace) return (script.addRace(), script.steps);
  // Each plan leaves out some kinds of step, and many are short, since one invalidation hides the
  // loss of another.
  const kept = Object.entries(setting.steps).filter(() => random.chance(0.5));
  const weights = { call: 30, peek: 2, ...Object.fromEntries(kept) };
  const raceShare = setting.changes ? random.pick([0.1, 0.3, 1]) : 0;
  const length = setting.blocks ? 8 : random.pick(setting.changes ? [6, 6, 15, 40] : [40]);
  while (script.steps.length < length) {
    if (random.chance(raceShare)) script.addRace();
    else script.add(random.weighted(weights));
  }
  if (setting.floods) script.addFlood();
  return script.steps;
}

class Script {
  steps = [];
  #time = 0;
  #unrelated = 0;

  constructor(random, setting) {
    this.random = random;
    this.setting = setting;
    this.names = setting.blocks ? ['A'] : ['A', 'B', 'C'].slice(0, random.int(2, 3));
    this.pace = random.pick([30, 300, 1000]);
  }

  /** One process computes an entry. A later one, from after a deploy, calls for another tenant or after an added tag. */
  addHandover() {
    const [inner, fn] = this.setting.functions;
    const { request } = this.add('call', { process: 'A', fn, key: 0 });
    this.#time += this.random.pick([0, 8000, 8000]);
    const isTagged = inner.addedTag && this.random.chance(0.7);
    if (isTagged) this.add('invalidate', { process: 'D', fn: inner }).tag = inner.addedTag;
    this.#time += 1500;
    const tenant = isTagged ? request.tenant : 'c';
    this.add('call', { process: 'D', fn, key: 0 }).request = { ...request, tenant };
  }

  addFlood() {
    for (const process of this.names.slice(0, 2)) this.add('flood', { process, count: 7000 });
    this.add('idle');
    this.add('call');
  }

  /** One process calls a function, again and again, while something behind it is invalidated. */
  addRace() {
    const { random, names, steps } = this;
    const { hasFaults, isOneRace, functions } = this.setting;
    const fn = isOneRace ? functions.at(-1) : this.#someFunction();
    const reader = { process: random.pick(names), fn, key: 0 };
    const target = random.pick([fn, ...fn.closure.slice(1), ...fn.closure.slice(1)]);
    const others = names.filter((name) => name !== reader.process);
    const writer = { process: random.pick([reader.process, ...others, ...others, ...others]) };
    Object.assign(writer, { fn: target, key: 0 });
    const maybe = (probability, ...step) => random.chance(probability) && this.add(...step);
    const maybeWait = () => (this.#time += random.pick([0, 1300, 3000]));

    maybe(0.5, 'call', random.pick([reader, writer]));
    const faultAt = steps.length;
    const hasFault = hasFaults && random.chance(0.8);
    if (hasFault) this.add('fault', reader);
    if (hasFault) maybeWait();
    const first = this.add('call', reader);
    maybe(0.3, 'call', { ...reader, fn: target, key: 1 });
    if (random.chance(0.3)) maybeWait();
    const hasTags = target.isTracked && target.tagging !== 'none';
    const byTag = hasTags && random.chance(target.isStored ? 0.3 : 0.8);
    this.add(byTag ? 'invalidate' : random.pick([...KEY_CHANGES, 'clear', 'clear']), writer);
    // These take the invalidation out of the part of the log that a poll brings.
    if (hasFaults) maybe(0.4, random.pick(['lose', 'lose', 'lose', 'burst']), { fn: target });
    maybe(0.5, 'call', { ...reader, fn: target, key: 1 });
    maybe(0.5, 'call', reader);
    if (hasFault) {
      const healAfter = random.chance(0.6) ? steps.at(-1) : random.pick(steps.slice(faultAt));
      steps[faultAt].duration = healAfter.time - steps[faultAt].time + random.int(1, 300);
    }
    maybeWait();
    const last = this.add('call', reader);
    if (random.chance(0.4))
      first.hold = { fn: random.pick([fn, fn, target]), until: last.time + random.int(1, 600) };
  }

  /** @param given The step's process, function and key, where they are not left to chance. */
  add(type, given) {
    const { random, names, pace } = this;
    this.#time += random.int(0, random.pick([0, 20, pace, pace, 2 * pace]));
    if (type === 'idle') return void (this.#time += random.pick([3000, 12_000, 35_000]));
    const [process, fn, key] = [random.pick(names), this.#someFunction(), random.pick(KEYS)];
    const step = { time: this.#time, type, process, fn, key, ...given };
    if (this.setting.isApplication)
      step.request = { tenant: random.pick(['a', 'b']), locale: random.pick(['a', 'a', 'a', 'b']) };
    // After `start` the former process stays, idle.
    if (type === 'start' || type === 'kill')
      names[names.indexOf(process)] = `${process[0]}${this.steps.length}`;
    Object.assign(step, this.#detailsOf(step));
    if (type === 'burst') this.#unrelated += step.count;
    const isTooMuch = this.#unrelated > MAX_UNRELATED && !this.setting.hasFaults;
    if (type !== 'start' && !(type === 'burst' && isTooMuch)) this.steps.push(step);
    return step;
  }

  #someFunction() {
    const { functions } = this.setting;
    return this.random.chance(0.4) ? functions.at(-1) : this.random.pick(functions);
  }

  #detailsOf({ type, fn, process }) {
    const { random } = this;
    const { hasFaults, isCluster } = this.setting;
    if (type === 'invalidate')
      return {
        tag: (fn.addedTag && random.pick([fn.addedTag, fn.tag])) ?? fn.tag ?? random.pick(TAGS),
      };
    // The tracker cannot see what a given promise waits for, and so finds no cycle through one.
    if (type === 'setAfterCall') return fn.isSync || fn.hasCycle ? { type: 'set' } : {};
    // Without a cache, a cycle is an endless recursion.
    if (type === 'transaction' && fn.hasCycle) return { type: 'call' };
    if (type === 'transaction') {
      const inner = fn.isTracked ? random.pick(['invalidate', ...KEY_CHANGES]) : 'invalidate';
      return { inner, tag: fn.tag ?? TAGS[0], duration: random.pick([0, 50, 2000]) };
    }
    if (type === 'lose') return { isTotal: random.chance(0.5) };
    if (type === 'burst') {
      const count = hasFaults && random.chance(0.1) ? 10_001 : random.int(1001, 1300);
      return { count, ofTags: !fn.isStored || random.chance(0.6) };
    }
    if (type === 'fault') {
      return {
        kind: random.pick(['refused', 'refused', 'silent', 'flaky', 'slow']),
        duration: random.pick([1, 3, 10]) * this.pace,
        node: isCluster && random.chance(0.5) ? random.int(1, NODES) : undefined,
      };
    }
    if (!KEY_CHANGES.includes(type)) return {};
    const needsTracker = !fn.isStored || (type === 'refresh' && fn.reads.length);
    return {
      type: type === 'setPromise' && fn.isSync ? 'set' : type,
      duration: random.pick([0, 5, 300, 1500]),
      process: !needsTracker && random.chance(0.25) ? ADMIN : process,
    };
  }
}
