import { Clock } from './clock.js';
import { History } from './history.js';
import { LEASE, MAX_DELAY } from './network.js';
import { ADMIN, KEYS } from './steps.js';
import { Process, requests, USUAL_REQUEST } from './process.js';
import { Random } from './random.js';
import { Database } from './server.js';

/** Work that takes longer than this is taken to hang. */
const PATIENCE = 300_000;

/** Performs a plan, and returns its history. The same plan always has the same history. */
export async function simulate(plan) {
  const world = new World(plan);
  const { random } = Math;
  const salts = new Random(plan.seed, 'salts');
  const onRejection = (error) => world.history.error(undefined, `unhandled: ${error?.stack}`);
  const uninstall = world.clock.install();
  Math.random = () => salts.next();
  process.on('unhandledRejection', onRejection);
  try {
    await world.run();
  } finally {
    process.off('unhandledRejection', onRejection);
    Math.random = random;
    uninstall();
  }
  return world.history;
}

class World {
  clock = new Clock();
  history = new History(this.clock);
  #processes = new Map();

  constructor(plan) {
    this.plan = plan;
    this.failureRate = plan.failureRate;
    this.database = new Database(this.clock, plan.isCluster);
  }

  async run() {
    const { clock, plan, history } = this;
    for (const step of plan.steps) clock.after(step.time, () => this.#perform(step));
    await clock.run(plan.steps.at(-1)?.time ?? 0);
    await this.#finishWork();

    // What is old now would stay for good, and what runs in the last round would never be cached.
    for (const { link } of this.#processes.values()) link.faults = [];
    this.failureRate = 0;
    history.note(undefined, 'all is healthy from here on');
    await clock.run(plan.hasFaults ? LEASE + 4 * MAX_DELAY : 1100);
    history.recovered = history.note(undefined, 'failed invalidations have been repeated');
    if (!plan.blocks) this.#process('Z');
    await this.#callEverything();
    if (plan.isOneRace) return;
    // After an outage, one round closes the breakers, and the next ends the failure of each log.
    const extraRounds = plan.hasFaults ? 2 : plan.scenario === 'busy' ? 1 : 0;
    for (let round = 0; round < extraRounds; round++) await this.#callEverything();
    history.lastRound = history.note(undefined, 'the last round of calls');
    await this.#callEverything();
    await clock.run(plan.finalIdle);
  }

  async #callEverything() {
    const { clock, plan } = this;
    for (const process of this.#processes.values()) {
      if (process.isDead || process.name === ADMIN) continue;
      for (const fn of plan.functions.toReversed())
        clock.after(0, () => KEYS.forEach((key) => process.read('call', fn, key)));
    }
    await clock.run(0);
    await this.#finishWork();
    await clock.run(1100);
  }

  async #finishWork() {
    const { calls, changes, origins } = this.history;
    const isOpen = ({ process, end }) => !end && !process.isDead;
    const firstOpen = () =>
      calls.findLast(isOpen) ??
      changes.find(isOpen) ??
      origins.find((origin) => origin.isRun && isOpen(origin));
    let open = firstOpen();
    await this.clock.run(PATIENCE, () => !(open = open && isOpen(open) ? open : firstOpen()));
    if (open) this.history.error(open.process, `${open.label} never ends`);
  }

  /** A process starts when a step first needs it. */
  #process(name) {
    if (!this.#processes.has(name)) this.#processes.set(name, new Process(this, name));
    return this.#processes.get(name);
  }

  #perform(step) {
    return requests.run(step.request ?? USUAL_REQUEST, () => this.#performInRequest(step));
  }

  #performInRequest(step) {
    const { clock, database, history } = this;
    const { type, fn, key } = step;
    const shards = () =>
      [...database.shards.values()].filter(({ name }) => step.isTotal || name.startsWith(fn.name));
    switch (type) {
      case 'call':
      case 'peek':
        if (step.hold) this.#process(step.process).hold = step.hold;
        return this.#process(step.process).read(type, fn, key);
      case 'transaction':
        return this.#process(step.process).transaction(step);
      case 'kill':
        return this.#process(step.process).kill();
      case 'fault': {
        const { kind, node, duration } = step;
        const process = this.#process(step.process);
        history.note(
          process,
          `link${node ? ` to node ${node}` : ''} is ${kind} for ${duration} ms`,
        );
        return process.link.faults.push({ kind, node, until: clock.now + duration });
      }
      case 'burst': {
        const name = step.ofTags ? 'memokit/tracker' : fn.name;
        history.gaps.push(history.note(undefined, `logs ${step.count} unrelated keys of ${name}`));
        return database.invalidateUnrelated(name, step.ofTags, step.count);
      }
      case 'lose':
        history.gaps.push(history.note(undefined, `loses ${step.isTotal ? 'all data' : fn.name}`));
        return shards().forEach((shard) => shard.lose());
      case 'evict':
        history.note(undefined, `evicts the entries of ${fn.name}`);
        return shards().forEach((shard) => shard.evict());
      default:
        return this.#process(step.process).change(step);
    }
  }
}
