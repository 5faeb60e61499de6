import type { Config } from '../cache/config.js';
import type { Prunable } from '../cache/pruner.js';
import { after } from '../maybe.js';
import type { StoreClient } from './client.js';

/** Each sweep is a write that other processes wait for, so one that found work is followed by a pause. */
const MIN_PAUSE = 1000;

/** Puts a store under the timer of `autoPrune`. The store's answer to each sweep sets the next. */
export class Sweeper implements Prunable {
  isStopped = false;
  private hasBegun = false;
  private next = Infinity;

  constructor(
    private readonly config: Config,
    private readonly client: StoreClient,
    private readonly onPruned: (count: number) => void,
  ) {}

  /** Sweeps on first use, for what earlier processes have left. */
  begin(): void {
    if (!this.hasBegun) this.expect(0);
    this.hasBegun = true;
  }

  /** Makes sure of a sweep after `delay`. */
  expect(delay: number): void {
    const now = this.config.clock.now();
    this.next = Math.min(this.next, now + delay);
    this.config.pruner?.expect(this, now + delay, now);
  }

  prune(): number {
    const { client } = this;
    const now = client.now();
    this.next = Infinity;
    const swept = client.optional('writes', undefined, () => client.entries.prune(now));
    void after(swept, (pruned) => {
      if (!pruned || this.isStopped) return;
      this.onPruned(pruned.count);
      this.expect(Math.max(pruned.next, pruned.count && MIN_PAUSE));
    });
    return 0;
  }

  nextRemoval(): number {
    return this.next;
  }
}
