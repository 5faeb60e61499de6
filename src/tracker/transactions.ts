// `tracker.transaction`: tracked functions run uncached inside it, and invalidations wait for its end.
import type { AsyncLocalStorage } from 'node:async_hooks';
import { errorIn } from '../errors.js';
import { after, allOf, attempt, either, type Maybe } from '../maybe.js';
import type { Report } from '../report.js';
import { started } from './context.js';
import { newAsyncStorage } from './runtime.js';

type Change = readonly [change: () => unknown, report: Report];

/** One call of `tracker.transaction`, with the calls that are nested in it. */
class Transaction {
  readonly changes: Change[] = [];
  /** How many of its calls have not settled. */
  calls = 0;
  /** A nested call that nobody has awaited may outlast the outermost. */
  hasOutermostEnded = false;
}

/** One storage serves all trackers. It holds the transaction of each. */
let storage: AsyncLocalStorage<Map<Transactions, Transaction>> | undefined;

/** The transactions of one tracker. */
export class Transactions {
  /** While this is 0, a call need not look for a transaction. */
  private calls = 0;

  get current(): Transaction | undefined {
    const transaction = this.calls === 0 ? undefined : storage?.getStore()?.get(this);
    return transaction?.calls ? transaction : undefined;
  }

  /** Keeps a change for the end of the current transaction. It is then made in the caller's async context. */
  defer(change: () => unknown, report: Report): void {
    const inContext = (storage?.constructor as Partial<typeof AsyncLocalStorage>).snapshot?.();
    const outside = (): unknown => this.within(new Transaction(), change);
    this.current?.changes.push([inContext ? () => inContext(outside) : outside, report]);
  }

  run(fn: () => unknown): unknown {
    if (!(storage ??= newAsyncStorage())) {
      const problem =
        'transaction needs AsyncLocalStorage, which this runtime lacks. Call the functions through .wrapped inside your transaction, and invalidate after it.';
      throw errorIn('tracker', 'INVALID_OPTION', problem);
    }
    const outer = this.current;
    const transaction = outer ?? new Transaction();
    const end = (): Maybe<unknown> => {
      this.calls--;
      transaction.calls--;
      transaction.hasOutermostEnded ||= !outer;
      return transaction.hasOutermostEnded && this.apply(transaction.changes.splice(0));
    };
    this.calls++;
    transaction.calls++;
    return either(
      () => this.within(transaction, () => started(fn())),
      (value) => after(end(), () => value),
      (error) =>
        after(end(), () => {
          throw error;
        }),
    );
  }

  /** A failure is reported and not thrown, so that nobody repeats a write that was committed. */
  private apply(changes: Change[]): Maybe<unknown> {
    const make = ([change, report]: Change): unknown =>
      attempt(change, (error) => report(error, 'an invalidation failed after a transaction'));
    return allOf(changes.map(make));
  }

  private within<T>(transaction: Transaction, action: () => T): T {
    const all = storage as NonNullable<typeof storage>;
    return all.run(new Map(all.getStore()).set(this, transaction), action);
  }
}
