import {
  ignore,
  KEY_LENGTH,
  type Changes,
  type HeldLease,
  type Removed,
  type TableSpec,
  type Position,
} from '../driver.js';
import { Batch, type Admit } from './batch.js';
import {
  MAX_INVALIDATIONS,
  parseCommit,
  type Cleaned,
  type Fields,
  type KeyedWrite,
  type Shard,
  type Step,
} from './shard.js';
import { TouchBuffer } from './touch-buffer.js';

/** The most requests that callers wait for after a commit. The rest is done in the background. */
const MAX_ROUNDS = 20;

const EACH_KEY = new RegExp(`.{${KEY_LENGTH}}`, 'g');

type LeaseChange = 'renewals' | 'releases' | 'waivers';
type Change = { write: KeyedWrite } | { kind: LeaseChange; lease: HeldLease };

/** Changes the entries and leases of one shard in batches, and asks about its log. */
export class ShardWriter {
  readonly touches: TouchBuffer;
  private readonly changes: Batch<Change, boolean>;
  private readonly sets: Batch<Change, boolean>;
  private readonly removals: Record<'delete' | 'fence' | 'discard', Batch<KeyAt, Removed>>;
  private readonly looks: Batch<undefined, Position>;
  private readonly checks: Batch<[key: string, position: Position], boolean>;
  private readonly polls: Batch<Position, Changes>;
  private isTidying = false;

  constructor(
    private readonly shard: Shard,
    private readonly spec: TableSpec,
  ) {
    const { maxBatch, limiters } = shard;
    const maxInvalidations = Math.min(maxBatch, MAX_INVALIDATIONS);
    const asWrite: Admit = (send) => limiters.writes.run('high', send);
    const asRead: Admit = (send) => limiters.reads.run('high', send);
    const removal = (step: Step): Batch<KeyAt, Removed> =>
      new Batch(maxInvalidations, asWrite, async (asks) => {
        const keys = asks.map(({ key }) => key);
        const checksums =
          step === 'discard' ? asks.map(({ checksum = -1 }) => checksum) : undefined;
        const now = asks.at(-1)?.now;
        const [position, ...found] = await shard.call(step, { keys, checksums, now });
        return flags(keys.length, found).map((found) => ({ position: Number(position), found }));
      });
    this.changes = new Batch(maxBatch, asWrite, (changes) => this.commit(changes));
    this.sets = new Batch(maxInvalidations, asWrite, (changes) => this.commit(changes));
    this.removals = {
      delete: removal('delete'),
      fence: removal('fence'),
      discard: removal('discard'),
    };
    this.looks = new Batch(1, asRead, async () => (await shard.call('look', {})).map(Number));
    this.checks = new Batch(maxBatch, asRead, async (asks) => {
      const fields = { keys: asks.map((ask) => ask[0]), positions: asks.map((ask) => ask[1]) };
      return flags(asks.length, await shard.call('invalidated', fields));
    });
    this.polls = new Batch(1, asRead, async ([since]) => {
      const [position, isComplete, joined = ''] = await shard.call('changes', { position: since });
      const keys = isComplete === '1' ? (joined.match(EACH_KEY) ?? []) : undefined;
      return [{ position: Number(position), keys }];
    });
    this.touches = new TouchBuffer(async (touches) => {
      const [canPrune] = await shard.call('touch', { touches });
      if (canPrune === '1') this.tidy(undefined);
    });
  }

  look(): Promise<Position> {
    return this.looks.share('', undefined);
  }

  changesSince(position: Position): Promise<Changes> {
    return this.polls.share(String(position), position);
  }

  isInvalidated(key: string, position: Position): Promise<boolean> {
    return this.checks.share(key + position, [key, position]);
  }

  /** False if it is refused. */
  write(write: KeyedWrite): Promise<boolean> {
    const batch = write.overrides ? this.sets : this.changes;
    return batch.add(write.key, { write }, Buffer.byteLength(write.text));
  }

  changeLease(kind: LeaseChange, lease: HeldLease): Promise<boolean> {
    return this.changes.share(kind + lease.key + lease.holder, { kind, lease });
  }

  remove(
    step: keyof ShardWriter['removals'],
    key: string,
    now?: number,
    checksum?: number,
  ): Promise<Removed> {
    return this.removals[step].add(key, { key, now, checksum });
  }

  /** Removes what is over the bound, expired or cleared, until no work is left. */
  async cleanUp(fields: Fields): Promise<Cleaned> {
    const { shard } = this;
    const total = { evictions: 0, expirations: 0, next: Infinity, hasMore: true };
    while (total.hasMore) {
      const round = parseCommit(
        await shard.limiters.writes.run('low', () => shard.call('commit', fields)),
      );
      total.evictions += round.evictions;
      total.expirations += round.expirations;
      total.next = round.next;
      total.hasMore = round.hasMore;
    }
    return total;
  }

  private async commit(changes: Change[]): Promise<boolean[]> {
    const fields: Fields = {};
    for (const change of changes) {
      if ('write' in change) (fields.writes ??= []).push(change.write);
      else (fields[change.kind] ??= []).push(change.lease);
    }
    const { writes = [] } = fields;
    const now = (fields.now = writes.at(-1)?.now);
    if (writes.length) {
      // The hits so far must count before anything is evicted.
      if (this.touches.sending) await this.touches.sending;
      fields.touches = this.touches.take();
    }
    const words = await this.shard.call('commit', fields);
    await this.finish(words, now);
    const refusals = flags(writes.length, words.slice(4));
    let index = 0;
    return changes.map((change) => !('write' in change && refusals[index++]));
  }

  /** Does the work that a commit has left. Only evictions are waited for, so that the bound holds. */
  private async finish(words: string[], now: number | undefined): Promise<void> {
    for (let round = 0; ; round++) {
      const { evictions, expirations, hasMore } = parseCommit(words);
      this.spec.onDropped(evictions, expirations);
      if (!hasMore) return;
      if (round === MAX_ROUNDS || !evictions) return this.tidy(now);
      words = await this.shard.call('commit', { now });
    }
  }

  /** Cleans up in the background. If that fails, a later commit finds the work again. */
  private tidy(now: number | undefined): void {
    if (this.isTidying) return;
    this.isTidying = true;
    void this.cleanUp({ now })
      .then(({ evictions, expirations }) => this.spec.onDropped(evictions, expirations), ignore)
      .finally(() => (this.isTidying = false));
  }
}

interface KeyAt {
  readonly key: string;
  readonly now: number | undefined;
  readonly checksum: number | undefined;
}

/** Whether each of `count` items is among the indexes of an answer. */
function flags(count: number, indexes: string[]): boolean[] {
  const all = new Array<boolean>(count).fill(false);
  for (const index of indexes) if (index) all[Number(index) - 1] = true;
  return all;
}
