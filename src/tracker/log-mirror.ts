import { after, allOf, attempt, type Maybe } from '../maybe.js';
import { MAX_CHANGES, POLL_INTERVAL, TRUST_TIME, type Changes } from '../polling.js';
import type { Log } from './log.js';
import { nameOf, newName, type Name } from './names.js';
import type { StoredLog } from './share.js';

/** The position that asks for the latest changes. */
const RECENT = -1;

/** What a trace has read of a stored function. Without keys, it may have read any. */
export interface SharedRead {
  readonly mirror: LogMirror;
  readonly version: string | undefined;
  readonly keys: string[] | undefined;
}

/** The most keys whose last position is remembered. For older positions the store is asked. */
const MAX_REMEMBERED = 10_000;

/** Copies a store's log into the tracker's, where each key has a name. */
export class LogMirror {
  /** The store's position, as of which the tracker's log has all its invalidations. */
  position: number | undefined;
  /** The function's version in this process. */
  version: string | undefined;
  /** Why the last poll failed. */
  failure: unknown;
  /** The milliseconds that the last poll took. */
  lag = 0;
  /** Is invalidated when the store's log is cleared, or has a gap. */
  readonly clearName = newName();
  /** Is invalidated at every change. */
  readonly changeName = newName();
  private trustedUntil: number | undefined;
  /** The last position of each key that was invalidated after `rememberedFrom`. */
  private readonly remembered = new Map<string, number>();
  private rememberedFrom = Infinity;
  /** How many invalidations of each key this process has begun, and not yet seen in the store. */
  private readonly pending = new Map<string | undefined, number>();
  private lastAnswer: unknown;

  /** @param bit Stands for it in a trace's summary. Several may have the same. */
  constructor(
    readonly label: string,
    readonly bit: number,
    private readonly stored: StoredLog,
    private readonly log: Log,
    private readonly isRemote: boolean,
  ) {}

  nameOf(key: string): Name {
    return nameOf(this.clearName, [key]);
  }

  /** Before the first poll ends, what was computed since it began is trusted for the usual time. */
  get isTrusted(): boolean {
    return performance.now() < (this.trustedUntil ?? Infinity);
  }

  /** True if the last poll is older than `POLL_INTERVAL`. */
  get isDue(): boolean {
    return performance.now() >= (this.trustedUntil ?? -Infinity) - (TRUST_TIME - POLL_INTERVAL);
  }

  /** Brings the tracker's log up to now. It never fails: an error of the store's goes to `failure`. */
  sync(): Maybe<void> {
    const from = this.position;
    const askedAt = performance.now();
    const isFirst = this.trustedUntil === undefined;
    if (isFirst) this.trustedUntil = askedAt + TRUST_TIME;
    const take = (answer: Changes): Maybe<void> => {
      // Another answer has come meanwhile, and this one does not say how they relate.
      if (!answer.keys && this.position !== from && answer !== this.lastAnswer) return this.sync();
      if (answer !== this.lastAnswer) this.apply(answer.position, answer.keys);
      this.lastAnswer = answer;
      this.failure = undefined;
      this.lag = performance.now() - askedAt;
      this.trustedUntil = Math.max(this.trustedUntil as number, askedAt + TRUST_TIME);
    };
    return attempt(
      () => after(this.stored.changes(from ?? RECENT), take),
      (error) => {
        this.failure = error;
        this.trustedUntil = -Infinity;
        // A server may come back with an earlier state, and give the same positions to other changes.
        if (this.isRemote && this.position !== undefined) this.apply(0, undefined);
      },
    );
  }

  /**
   * Whether any of the keys has been invalidated since a position. Call it after `sync`. It asks the
   * store only if the position is older than what this process has seen.
   */
  hasChanged(keys: string[] | undefined, position: number): Maybe<boolean> {
    const { pending, remembered } = this;
    if (pending.size && (!keys || pending.has(undefined) || keys.some((key) => pending.has(key))))
      return true;
    if (position >= (this.position as number)) return false;
    if (!keys) return true;
    if (position >= this.rememberedFrom)
      return keys.some((key) => (remembered.get(key) ?? 0) > position);
    const answers = keys.map((key) => this.stored.isInvalidated(key, position));
    return after(allOf(answers), (all) => all.includes(true));
  }

  /**
   * Makes a change that invalidates some keys, or with `undefined` all. The tracker's log has it at once, and has the
   * store's record of it when this returns.
   */
  change<T>(keys: (string | undefined)[], change: () => Maybe<T>): Maybe<T> {
    const { pending, log } = this;
    const count = (step: number): void => {
      for (const key of keys) {
        const total = (pending.get(key) ?? 0) + step;
        if (total) pending.set(key, total);
        else pending.delete(key);
      }
    };
    for (const key of keys) log.add(key === undefined ? this.clearName : this.nameOf(key));
    log.add(this.changeName);
    count(1);
    const changed = attempt(change, (error) => {
      count(-1);
      throw error;
    });
    return after(changed, (result) => after(this.sync(), () => (count(-1), result)));
  }

  invalidate(keys: string[]): Maybe<unknown> {
    return this.change(keys, () => this.stored.invalidate(keys));
  }

  /** @param keys Those of the positions up to `position`, or `undefined` for a gap. */
  private apply(position: number, keys: string[] | undefined): void {
    const { log, remembered } = this;
    const known = this.position;
    if (!keys || (known === undefined && keys.length >= MAX_CHANGES)) {
      log.add(this.clearName);
      this.rememberedFrom = Infinity;
      // A database that has lost its data has no position until it is asked for the recent changes.
      this.position = keys || position ? position : undefined;
      if (!keys) return;
    }
    const first = position - keys.length;
    const fresh = keys.slice(Math.max((known ?? first) - first, 0));
    if (remembered.size + fresh.length > MAX_REMEMBERED || this.rememberedFrom === Infinity) {
      remembered.clear();
      this.rememberedFrom = Math.max(position - fresh.length, known ?? 0);
    }
    fresh.forEach((key, i) => {
      remembered.set(key, position - fresh.length + i + 1);
      log.add(this.nameOf(key));
    });
    if (fresh.length) log.add(this.changeName);
    this.position = Math.max(position, known ?? position);
  }
}
