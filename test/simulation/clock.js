import { AsyncResource } from 'node:async_hooks';

/** What `Date.now()` gives when a simulation begins. */
export const EPOCH = 1_800_000_000_000;

const realSetImmediate = setImmediate;

/** Simulated time, in milliseconds. Events that are due together run in the order of their making. */
export class Clock {
  now = 0;
  /** The next event is the last. */
  #events = [];

  /** Schedules an action, which setting `isCancelled` on the result prevents. */
  after(delay, action) {
    const event = { time: this.now + delay, action, isCancelled: false };
    const index = this.#events.findLastIndex(({ time }) => time > event.time);
    this.#events.splice(index + 1, 0, event);
    return event;
  }

  sleep(delay) {
    return new Promise((resolve) => this.after(delay, resolve));
  }

  /** Passes time without running any event, as synchronous work does. */
  block(duration) {
    this.now += duration;
  }

  /** Runs the events of the next `duration`, or until `isDone`. Promises settle between events. */
  async run(duration, isDone = () => false) {
    const end = this.now + duration;
    while (!isDone() && this.#events.at(-1)?.time <= end) {
      const { time, action, isCancelled } = this.#events.pop();
      if (isCancelled) continue;
      this.now = Math.max(this.now, time);
      action();
      await new Promise((resolve) => realSetImmediate(resolve));
    }
    if (!isDone()) this.now = Math.max(this.now, end);
  }

  /** Replaces the global timers and clocks. Returns a function that puts them back. */
  install() {
    const clear = (timer) => timer?.close?.();
    const delayOf = (delay) => (delay >= 1 ? Math.trunc(delay) : 1);
    const fakes = [
      [globalThis, 'setTimeout', (fn, delay, ...args) => this.#timer(fn, args, delayOf(delay))],
      [globalThis, 'setInterval', (fn, ms, ...args) => this.#timer(fn, args, delayOf(ms), true)],
      [globalThis, 'setImmediate', (fn, ...args) => this.#timer(fn, args, 0)],
      [globalThis, 'clearTimeout', clear],
      [globalThis, 'clearInterval', clear],
      [globalThis, 'clearImmediate', clear],
      [Date, 'now', () => EPOCH + this.now],
      [performance, 'now', () => this.now],
    ];
    const originals = fakes.map(([owner, name]) => owner[name]);
    for (const [owner, name, fake] of fakes) owner[name] = fake;
    return () => fakes.forEach(([owner, name], i) => (owner[name] = originals[i]));
  }

  /** As in Node, the callback runs in the asynchronous context that made the timer. */
  #timer(callback, args, delay, repeats = false) {
    const context = new AsyncResource('Timeout');
    const fire = () => {
      if (repeats) event = this.after(delay, fire);
      context.runInAsyncScope(callback, undefined, ...args);
    };
    let event = this.after(delay, fire);
    const timer = {
      ref: () => timer,
      unref: () => timer,
      close: () => void (event.isCancelled = true),
      refresh: () => (timer.close(), (event = this.after(delay, fire)), timer),
    };
    return timer;
  }
}
