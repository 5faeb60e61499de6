// Finds runs that wait for each other. A call alone is no wait, since a run may start another and leave
// it. So a call within a run gets a promise that notices when it is awaited.
import { errorIn, type MemokitError } from '../errors.js';
import type { Timer } from '../cache/time.js';
import { activeFrame, type Frame, type Wait } from './context.js';
import { Flag } from './trace.js';

/** Each wait pays for so many steps of a search. A search that needs more than is saved up is left to a timer. */
const STEPS_PER_WAIT = 16;
const MAX_STEPS = 1000;
const SEARCH_DELAY = 250;
/** A call that cannot join the run of its key starts another. So many of those within each other count as a cycle. */
const MAX_RESTARTS = 10;

let credit = MAX_STEPS;
/** The frames that the timer will search from. */
const unsearched = new Set<Frame>();
let timer: Timer | undefined;

class WatchedPromise<T> extends Promise<T> {
  declare wait: Wait;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const next = super.then(onFulfilled, onRejected);
    if (!isResolver(onFulfilled)) return this.followedBy(next);
    const waiter = activeFrame();
    if (waiter) begin(waiter, this.wait);
    return next;
  }

  override finally(onSettled?: (() => void) | null): Promise<T> {
    return this.followedBy(super.then().finally(onSettled));
  }

  private followedBy<U>(next: Promise<U>): Promise<U> {
    const promise = new WatchedPromise<U>((resolve, reject) => void next.then(resolve, reject));
    promise.wait = this.wait;
    return promise;
  }
}

/** `await`, `return` and `Promise.all` pass `then` a built-in function without a name. */
function isResolver(callback: unknown): boolean {
  return typeof callback === 'function' && sourceOf(callback) === resolverSource && !callback.name;
}

const sourceOf = (fn: object): string => Function.prototype.toString.call(fn);
let resolverSource: string;
void new Promise((resolve) => (resolverSource = sourceOf(resolve)));

/** Gives the caller of the frame `target` its promise. */
export function watched<T>(target: Frame, promise: Promise<T>): Promise<T> {
  const caller = activeFrame();
  if (!caller) return promise;
  if (caller.isCall) return (link(caller, target), promise);
  const wait: Wait = { target, waiters: [], reject: undefined };
  const given = new WatchedPromise<T>((resolve, reject) => {
    wait.reject = reject;
    promise.then(
      (value) => (end(wait), resolve(value)),
      (error: unknown) => (end(wait), reject(error)),
    );
  });
  given.wait = wait;
  return given;
}

/** Notes that the frame of a call waits for `target`, until either is closed. */
export function link(call: Frame, target: Frame): void {
  begin(call, { target, waiters: [], reject: undefined });
}

export function closeWaits(frame: Frame): void {
  frame.waits = frame.caller = undefined;
  if (unsearched.size !== 0 && unsearched.delete(frame) && unsearched.size === 0)
    clearTimeout(timer);
}

function begin(waiter: Frame, wait: Wait): void {
  const { target, waiters } = wait;
  if (!waiters) return;
  waiters.push(waiter);
  (waiter.waits ??= new Set()).add(wait);
  target.isAwaited = true;
  credit = Math.min(credit + STEPS_PER_WAIT, MAX_STEPS);
  if (!waiter.isAwaited || !target.waits?.size) return;
  const cycle = findCycle([target], () => --credit > 0);
  if (cycle) breakCycle(cycle);
  else if (credit > 0) return;
  else if (unsearched.add(target).size === 1) {
    clearTimeout(timer);
    timer = setTimeout(searchAll, SEARCH_DELAY);
  }
}

function end(wait: Wait): void {
  for (const waiter of wait.waiters ?? []) waiter.waits?.delete(wait);
  wait.waiters = undefined;
}

function searchAll(): void {
  const roots = [...unsearched];
  unsearched.clear();
  for (let cycle; (cycle = findCycle(roots, () => true));) breakCycle(cycle);
}

/** A search in depth that gives the waits of a cycle, in order. */
function findCycle(roots: Frame[], mayGoOn: () => boolean): Wait[] | undefined {
  /** For each frame that has been reached: its place on the path, or -1 once it is left. */
  const places = new Map<Frame, number>();
  const path: { frame: Frame; rest: Iterator<Wait, undefined>; wait?: Wait | undefined }[] = [];
  const enter = (frame: Frame): void => {
    if (!frame.waits || places.has(frame)) return;
    places.set(frame, path.push({ frame, rest: frame.waits.values() }) - 1);
  };
  for (const root of roots) {
    enter(root);
    for (let top; (top = path.at(-1));) {
      if (!mayGoOn()) return undefined;
      top.wait = top.rest.next().value;
      const place = (top.wait && places.get(top.wait.target)) ?? -1;
      if (place >= 0) return path.slice(place).map(({ wait }) => wait as Wait);
      if (top.wait) enter(top.wait.target);
      else places.set((path.pop() as typeof top).frame, -1);
    }
  }
  return undefined;
}

/** Fails the latest call of a cycle. */
function breakCycle(cycle: Wait[]): void {
  const ages = cycle.map(({ reject, target }) => (reject ? target.id : 0));
  const at = ages.reduce((latest, id, i) => (id > ages[latest] ? i : latest), 0);
  const frames = [...cycle.slice(at), ...cycle.slice(0, at)].map(({ target }) => target);
  for (let i = 0; frames[i]?.isCall; i++) frames[i].isAbandoned = true;
  end(cycle[at]);
  cycle[at].reject?.(cycleError(frames));
}

/** For a call that cannot join a run. Throws if the call is made within too many runs of that very key. */
export function refuseEndlessRestarts({ run, key }: Frame): void {
  const frames: Frame[] = [];
  let [count, length] = [0, 0];
  for (let frame = activeFrame(); frame; frame = frame.caller) {
    frames.push(frame);
    if (frame.run === run && frame.key === key && count++ === 0) length = frames.length;
  }
  if (count < MAX_RESTARTS) return;
  for (const { trace } of frames.slice(0, frames.findLastIndex((one) => one.key === key) + 1))
    if (trace) trace.flags |= Flag.Invalid;
  throw cycleError(frames.slice(0, length).reverse());
}

function cycleError(frames: Frame[]): MemokitError {
  // A run that catches the error has a result which depends on where the cycle was entered.
  for (const { trace } of frames) if (trace) trace.flags |= Flag.Invalid;
  const names = frames.flatMap(({ run }) => (run ? run.name || 'a function' : []));
  const list = names.filter((name, i) => name !== names[i - 1]).slice(0, 20);
  const problem = `the call would wait for itself: ${[...list, list[0]].join(' -> ')}. Break the cycle, or start the call that need not be waited for in tracker.untracked.`;
  return errorIn(names[0] ?? '', 'CYCLE', problem);
}
