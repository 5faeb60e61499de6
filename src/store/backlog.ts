import type { Revision } from '../dependencies.js';
import { ignore, type Driver } from '../drivers/driver.js';
import type { MemokitError } from '../errors.js';
import { attempt, either, type Maybe } from '../maybe.js';
import { drive, wait, type Steps } from './steps.js';

/** Past this many keys of one function, or tags, all of them are invalidated instead. */
const MAX_KEYS = 20_000;
const RETRY_DELAY = 500;
/** A server gets so many at once, after a single one has got through. */
const BATCH = 100;

/** `undefined` stands for all keys. */
type Key = string | undefined;
/** Invalidates a key, through `Backlog.attempt`. */
type Repeat = (key: Key) => Maybe<unknown>;

/** The invalidations that a store has failed to take. They are repeated until it does. */
export class Backlog {
  /** By the log's name. Each key has the number of its last failure. */
  private readonly logs = new Map<string, { keys: Map<Key, number>; repeat: Repeat }>();
  private failures = 0;
  private retryAt = 0;
  private timer: NodeJS.Timeout | undefined;
  /** While they are being sent: true, or on a server the promise of the end. */
  private sending: boolean | Promise<void> = false;
  private isClosed = false;

  constructor(
    private readonly driver: Driver,
    private readonly revision: Revision,
  ) {}

  /** Whether an invalidation of this key, or without one of any key, is still to be sent. */
  covers(name: string, key?: string): boolean {
    const keys = this.logs.size === 0 ? undefined : this.logs.get(name)?.keys;
    return !!keys && (key === undefined || keys.has(key) || keys.has(undefined));
  }

  /** Makes a change that invalidates some keys, and remembers them if the store fails. */
  attempt<T>(name: string, keys: Key[], change: () => Maybe<T>, repeat: Repeat): Maybe<T> {
    const { failures } = this;
    return either(
      change,
      (result) => (this.remove(name, keys, failures), result),
      (error) => {
        if ((error as MemokitError | undefined)?.code === 'STORE') this.add(name, keys, repeat);
        throw error;
      },
    );
  }

  /** To try an embedded database again costs little, and a synchronous program runs no timer. */
  sendIfDue(): void {
    if (this.logs.size !== 0 && (!this.driver.isRemote || performance.now() >= this.retryAt))
      void this.send();
  }

  /** Makes a last try. */
  close(): Maybe<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    return this.sending instanceof Promise ? this.sending.then(() => this.send()) : this.send();
  }

  private add(name: string, added: Key[], repeat: Repeat): void {
    const { keys } = this.logs.get(name) ?? { keys: new Map<Key, number>() };
    this.logs.set(name, { keys, repeat });
    this.failures++;
    this.revision.count++;
    for (const key of added) {
      const isAll = key === undefined || keys.has(undefined) || keys.size >= MAX_KEYS;
      if (isAll) keys.clear();
      keys.set(isAll ? undefined : key, this.failures);
    }
    if (performance.now() >= this.retryAt) this.sendLater();
  }

  /** @param failures How many there had been when the change began. */
  private remove(name: string, removed: Key[], failures: number): void {
    const keys = this.logs.get(name)?.keys;
    // A rollback would undo the change.
    if (!keys || this.driver.isProvisional) return;
    for (const key of removed.includes(undefined) ? keys.keys() : removed)
      if ((keys.get(key) as number) <= failures) keys.delete(key);
    if (keys.size === 0) this.logs.delete(name);
  }

  private sendLater(): void {
    if (this.isClosed) return;
    this.retryAt = performance.now() + RETRY_DELAY;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => void this.send(), RETRY_DELAY).unref();
  }

  private send(): Maybe<void> {
    if (this.sending || this.logs.size === 0) return undefined;
    this.sending = true;
    const sent = drive(this.sendAll(), () => {
      this.sending = false;
      if (this.logs.size !== 0) this.sendLater();
    });
    if (sent instanceof Promise) this.sending = sent;
    return sent;
  }

  private *sendAll(): Steps<void> {
    const { driver } = this;
    for (const { keys, repeat } of driver.isProvisional ? [] : [...this.logs.values()]) {
      const all = [...keys.keys()];
      const repeatOne = (key: Key): Maybe<unknown> => {
        driver.failFast = !driver.isRemote;
        return keys.has(key) && attempt<unknown>(() => repeat(key), ignore);
      };
      for (let at = 0, count = 1; at < all.length; at += count, count = BATCH) {
        const some = all.slice(at, at + count);
        const ends = some.map(repeatOne);
        driver.failFast = false;
        for (const end of ends) yield* wait(end);
        if (some.some((key) => keys.has(key))) break;
      }
    }
  }
}
