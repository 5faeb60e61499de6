// One simulated process: its store, its tracker and its functions. It records all that they do.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createTracker, memoize } from './library.js';
import { Link } from './network.js';
import { ADMIN, KEYS, TAGS } from './steps.js';
import { Random } from './random.js';

/** Each process also defines this many stored functions, and never uses them. */
const UNUSED_FUNCTIONS = 3;
const NEVER = new Promise(() => {});

/** Holds the tenant, the locale and any transaction of the step under way. */
export const requests = new AsyncLocalStorage();
export const USUAL_REQUEST = { tenant: 'a', locale: 'a' };
const currentRequest = () => requests.getStore() ?? USUAL_REQUEST;
const CONTEXTS = { tenant: () => currentRequest().tenant, locale: () => currentRequest().locale };

/** The failure of a simulated function. */
class SourceError extends Error {
  constructor(run) {
    super(`#${run.id} failed`);
    this.id = run.id;
  }
}

export class Process {
  isDead = false;
  /** `{ fn, until }`: the next run of that function, once it has read all, lasts until that time. */
  hold;
  #memoized = new Map();
  #randoms = new Map();
  /** The outermost synchronous call under way. */
  #outermost;

  constructor(world, name) {
    this.world = world;
    this.history = world.history;
    this.name = name;
    /** The first processes of a plan are from before a deploy, and lack each function's `addedTag`. */
    this.isDeployed = !['A', 'B', 'C'].includes(name);
    this.start = this.#note('starts');
    this.link = new Link(world, this);
    this.store = this.link.openStore();
    this.tracker = name === ADMIN ? undefined : createTracker({ store: this.store });
    for (const fn of world.plan.functions)
      if (this.tracker || fn.isStored) this.#memoized.set(fn, this.#define(fn));
    this.unused = Array.from({ length: UNUSED_FUNCTIONS }, (_, i) =>
      this.#define({ name: `unused${i}`, isStored: true, isTracked: true, hasMemory: i > 0 }),
    );
  }

  /** From now on it sends and receives nothing, and its runs never end. */
  kill() {
    this.#note('is killed');
    this.isDead = true;
  }

  /**
   * Makes a call, `has` or `peek`. Returns its record, or a promise of that if the answer is one.
   * @param run The run that makes it, if any.
   */
  read(how, fn, key, run) {
    const { history } = this;
    const memoized = this.#memoized.get(fn);
    const label = `${fn.name}${how === 'call' ? '' : `.${how}`}(${key})`;
    const call = { process: this, how, fn, key, run, label, request: currentRequest() };
    call.id = history.calls.push(call);
    call.start = this.#note(`c${call.id} ${label}${run ? ` in #${run.id}` : ''}`);
    const end = (result, error) => {
      const isCycle = error?.code === 'CYCLE' && fn.hasCycle;
      if (error && !(error instanceof SourceError) && !isCycle) this.#unexpected(label, error);
      call.error = error;
      call.answer = history.origins[(error ?? result)?.id];
      if (how === 'call' && !call.answer && !error) this.#unexpected(label, `it gave ${result}`);
      const text = call.answer ? `#${call.answer.id}` : result;
      call.end = this.#note(`c${call.id} ${label} ${error ? 'throws' : 'gives'} ${text}`);
      // A lookup may have taken effect at any moment before its end.
      call.answer ??= history.origin({ process: this, fn, key, label, start: call.end });
      return call;
    };
    const isOutermost = fn.isSync && !this.#outermost;
    if (isOutermost) this.#outermost = call;
    try {
      return this.#settle(() => (how === 'call' ? memoized(key) : memoized.cache[how](key)), end);
    } finally {
      if (isOutermost) this.#outermost = undefined;
    }
  }

  /** Performs a step that invalidates. */
  change(step) {
    const { type, fn, key, tag } = step;
    const label =
      type === 'invalidate'
        ? `invalidate(${tag})`
        : `${fn.name}.${type}(${type === 'clear' ? '' : key})`;
    const earlier = type === 'setAfterCall' && this.read('call', fn, key);
    const change = { ...step, process: this, label, earlier, request: currentRequest() };
    change.start = this.#note(label);
    this.history.changes.push(change);
    void this.#settle(
      () => this.#perform(change),
      (result, error) => {
        if (error && !this.#isExpected(error)) this.#unexpected(label, error);
        change.hasSucceeded = !error;
        change.end = this.#note(`${label} ${error ? 'throws' : 'returns'}`);
        if (type === 'refresh') change.answer = this.history.origins[result?.id];
        // A `set` may have taken effect at any moment before its end.
        if (change.origin) change.origin.start = change.end;
      },
    );
  }

  /** Invalidates, reads and waits inside a transaction. Its change counts from the commit. */
  transaction(step) {
    const { inner, fn, key, duration } = step;
    const type = /^set|refresh/.test(inner) ? 'delete' : inner;
    const label = `a transaction with ${inner === 'invalidate' ? step.tag : `${fn.name}.${inner}(${key})`}`;
    const request = { ...currentRequest(), transaction: step };
    const change = { ...step, type, process: this, label, request };
    const work = async () => {
      this.#note(`${label} begins`);
      await this.#settle(
        () => this.#perform({ ...change, type: inner }),
        () => {},
      );
      await this.read('call', fn, key);
      await this.world.clock.sleep(duration);
      if (this.isDead) await NEVER;
      change.start = this.#note(`${label} commits`);
      this.history.changes.push(change);
    };
    const end = (_, error) => {
      if (error) this.#unexpected(label, error);
      // It does not say whether its invalidations have failed.
      const failed = ({ process, hasFailed }) => process === this && hasFailed;
      change.hasSucceeded = !this.history.requests.some(failed);
      change.end = this.#note(`${label} returns`);
    };
    void this.#settle(() => requests.run(request, () => this.tracker.transaction(work)), end);
  }

  #perform(change) {
    const { type, fn, key, tag, count } = change;
    if (type === 'invalidate') return this.tracker.invalidate(tag);
    if (type === 'flood')
      return this.tracker.invalidate(...Array.from({ length: count }, (_, n) => `other ${n}`));
    const { cache } = this.#memoized.get(fn);
    if (type === 'clear') return cache.clear();
    return type.startsWith('set') ? cache.set([key], this.#given(change)) : cache[type](key);
  }

  #define(fn) {
    const options = { name: fn.name, ...fn.options };
    options.onError = (error) => this.#isExpected(error) || this.#unexpected('onError', error);
    if (fn.isStored) Object.assign(options, { store: this.store, version: 1 });
    if (fn.isStored && fn.hasMemory) options.memory = { maxSize: 10 };
    if (fn.isTracked && this.tracker) {
      options.tracker = this.tracker;
      const added = fn.addedTag && this.isDeployed ? [fn.addedTag] : [];
      if (added.length) options.tags = added;
      if (fn.tagging === 'fixed') options.tags = [fn.tag, ...added];
      if (fn.tagging === 'result')
        options.tags = added.length ? (value) => [value.tag, ...added] : (value) => [value.tag];
    }
    // Every second function has its own copy of the option.
    const context = CONTEXTS[fn.context];
    if (context) options.context = fn.name.at(-1) % 2 ? context : () => context();
    if (fn.isLazy)
      return memoize((key) => ({ then: (...ends) => this.#run(fn, key).then(...ends) }), options);
    const body = fn.isSync ? (key) => this.#runSync(fn, key) : async (key) => this.#run(fn, key);
    return memoize(body, options);
  }

  async #run(fn, key) {
    const { run, pause, fails } = this.#begin(fn, key);
    const { clock } = this.world;
    const heldUntil = this.hold?.fn === fn ? this.hold.until : 0;
    if (heldUntil) this.hold = undefined;
    const wait = async (delay) => {
      if (delay) await clock.sleep(delay);
      if (this.isDead) await NEVER;
    };
    for (const read of fn.reads) {
      await wait(pause());
      this.#use(run, await this.#readIn(run, read));
    }
    await wait(Math.max(pause(), heldUntil - clock.now));
    return this.#finish(run, fails);
  }

  #runSync(fn, key) {
    const { run, pause, fails } = this.#begin(fn, key);
    run.outermost = this.#outermost;
    for (const read of fn.reads) this.#use(run, this.#readIn(run, read));
    this.world.clock.block(pause());
    return this.#finish(run, fails);
  }

  #begin(fn, key) {
    const random = this.#randomFor(fn, key);
    const run = this.#origin(fn, key, { isRun: true, label: `${fn.name}(${key})` });
    run.start = this.#note(`#${run.id} begins: ${run.label}${run.tags.map((tag) => ` [${tag}]`)}`);
    const pause = () => (random.chance(0.3) ? 0 : random.int(0, fn.longestRun));
    return { run, pause, fails: random.chance(this.world.failureRate) };
  }

  #readIn(run, { how, fn, shift }) {
    return this.read(how, fn, (run.key + shift) % KEYS.length, run);
  }

  #use(run, { fn, answer, error }) {
    if (fn.isTracked) run.inputs.push(answer);
    if (error && !run.fn.catches) this.#finish(run, true);
  }

  #finish(run, fails) {
    if (run.fn.tagging === 'run' && this.tracker) {
      this.tracker.tag(run.fn.tag);
      run.tags.push(run.fn.tag);
    }
    run.hasFailed = fails;
    run.end = this.#note(`#${run.id} ${fails ? 'fails' : 'ends'}`);
    if (fails) throw new SourceError(run);
    return { id: run.id, tag: run.tags[0] ?? null };
  }

  /** The value or promise for a `set`. */
  #given(change) {
    const { type, fn, key, duration } = change;
    const origin = (change.origin = this.#origin(fn, key, { label: change.label }));
    const value = () => {
      origin.end = this.#note(`#${origin.id} is the value of ${change.label}`);
      return { id: origin.id, tag: origin.tags[0] ?? null };
    };
    if (type === 'set') return value();
    if (change.earlier) return Promise.resolve(change.earlier).then(value);
    return duration ? this.world.clock.sleep(duration).then(value) : Promise.resolve(value());
  }

  #origin(fn, key, fields) {
    const origin = this.history.origin({
      process: this,
      fn,
      key,
      request: currentRequest(),
      ...fields,
    });
    if (fn.tagging === 'fixed') origin.tags.push(fn.tag);
    if (fn.tagging === 'result') origin.tags.push(this.#randomFor(fn, key).pick([fn.tag, ...TAGS]));
    return origin;
  }

  /** Each key has its own sequence, so that taking a step out of a plan changes little else. */
  #randomFor(fn, key) {
    const name = `${this.name} ${fn.name} ${key}`;
    if (!this.#randoms.has(name)) this.#randoms.set(name, new Random(this.world.plan.seed, name));
    return this.#randoms.get(name);
  }

  /** Calls `end(result, error)`, at once if the action is synchronous. */
  #settle(action, end) {
    let result;
    try {
      result = action();
    } catch (error) {
      return end(undefined, error);
    }
    if (!(result instanceof Promise)) return end(result);
    return result.then(
      (value) => (this.isDead ? NEVER : end(value)),
      (error) => (this.isDead ? NEVER : end(undefined, error)),
    );
  }

  #isExpected(error) {
    if (error instanceof SourceError || error.cause instanceof SourceError) return true;
    const isAboutTenants = /one tenant|has another value for this caller/.test(error.message);
    if (isAboutTenants || error.code === 'CYCLE') return this.world.plan.isApplication;
    // The bursts are logged as release 0.2.0 would, without an archive.
    if (/an idle entry is computed again/.test(error.message)) return this.world.plan.hasFaults;
    return error.code === 'STORE' && this.history.requests.some(({ hasFailed }) => hasFailed);
  }

  #unexpected(label, error) {
    if (!this.isDead) this.history.error(this, `${label}: ${error.stack ?? error}`);
  }

  #note(text) {
    return this.history.note(this, text);
  }
}
