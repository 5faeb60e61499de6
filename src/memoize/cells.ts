import { Roster } from '../engine/roster.js';
import { lru } from '../policies/lru.js';
import { hitPacked, Lease, MISS, pack, unpack, type Cell } from './cell.js';
import type { Definition } from './definition.js';
import { clear } from './invalidate.js';
import type { Args, Call } from './keyer.js';
import { Memo } from './memo.js';

/** Runs the calls and operations of all owners' cells for one function, lending engines as needed. */
export class Cells {
  /** With `onEvict`, the caches that a `clear` of all owners must be able to list. */
  private readonly roster: Roster<Memo> | undefined;
  private readonly packs: boolean;
  private spare: Lease | undefined = undefined;

  constructor(
    readonly definition: Definition,
    listed: boolean,
  ) {
    const { config } = definition;
    this.roster = listed && config.onEvict ? new Roster() : undefined;
    // Another policy remembers more than its entries, and a timer or a roster needs an engine to visit.
    this.packs = config.policy === lru && !config.pruner && !this.roster;
  }

  call(cell: Cell, self: unknown, args: Args): unknown {
    const { definition } = this;
    let call: Call;
    try {
      call = definition.keyer.read(self, args);
      if (call.tokens && !call.place?.signal?.aborted) {
        const answer = hitPacked(cell, call.tokens, definition);
        if (answer !== MISS) return answer;
      }
    } catch (error) {
      return definition.fail(error);
    }
    const lease = this.open(cell, self);
    try {
      return lease.memo.answer(call);
    } finally {
      if (--lease.users === 0) this.rest(cell, lease);
    }
  }

  visit<T>(cell: Cell, self: unknown, operation: (memo: Memo) => T): T {
    const lease = this.open(cell, self);
    try {
      return operation(lease.memo);
    } finally {
      if (--lease.users === 0) this.rest(cell, lease);
    }
  }

  /** Tells `onEvict` of the values in all listed caches. */
  clearListed(): void {
    for (const memo of this.roster?.members() ?? []) clear(memo);
  }

  private open(cell: Cell, self: unknown): Lease {
    let lease = cell.rest;
    if (!(lease instanceof Lease)) {
      lease = this.spare ?? new Lease(new Memo(this.definition));
      this.spare = undefined;
      this.roster?.add(lease.memo);
      unpack(cell, lease.memo);
      lease.memo.self = self;
      cell.rest = lease;
    }
    lease.users++;
    return lease;
  }

  /** Packs the cell if it can be, now or when its runs have ended. */
  private rest(cell: Cell, lease: Lease): void {
    const { memo } = lease;
    const { engine } = memo;
    if (!this.packs || engine.size > 1 || memo.closed || !engine.ready) return;
    if (memo.flights?.all.size || memo.deferred) {
      memo.onIdle ??= this.waiter(cell, lease);
      return;
    }
    pack(cell, memo);
    memo.self = memo.onIdle = undefined;
    if (engine.index.capacity <= SPARE_SLOTS) this.spare = lease;
  }

  private waiter(cell: Cell, lease: Lease): () => void {
    return () => {
      if (lease.users === 0) this.rest(cell, lease);
    };
  }
}

/** An engine that has grown past this is not worth keeping idle. */
const SPARE_SLOTS = 64;
