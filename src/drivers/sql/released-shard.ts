// A role without CREATE cannot add this release's routines to a database that release 0.1.0 set up.
// It goes on with that release's, one key at a time, and without side entries or `refresh`.
import type { Claim, TableSpec } from '../driver.js';
import {
  finite,
  type Fetched,
  type FetchRequest,
  type Fields,
  type Shard,
  type Step,
} from '../server/shard.js';
import { BaseShard, type Access } from './base-shard.js';

/** The parameters of each routine. An adapter's `releasedDigests` are in this order. */
const ROUTINES = {
  look: 'fn',
  claim: 'fn now key variant version longestLife holder name leaseTime',
  renew: 'leaseTime key variant holder',
  release: 'key variant holder',
  beaten: 'fn position key',
  write:
    'fn name now position key version longestLife variant holder overrides promised ttl codec checksum text weight grace maxSize maxWeight',
  tidy: 'fn now prunes maxSize maxWeight sweeps',
  touch: 'keys',
  discard: 'fn name key',
  delete: 'fn name now key variant version',
  clear: 'fn name',
  totals: 'fn',
  changes: 'fn position',
};
type Name = keyof typeof ROUTINES;

export function releasedNames(digests: string): string[] {
  return Object.keys(ROUTINES).map((name, i) => `memokit_${name}_${digests.split(' ')[i]}`);
}

export class ReleasedShard extends BaseShard implements Shard {
  readonly maxBatch = 1;
  readonly hasPlainReads = false;
  private readonly names: string[];

  constructor(access: Access, digests: string, spec: TableSpec) {
    super(access, spec);
    this.names = releasedNames(digests);
  }

  async fetch({ keys: [key], holder, now }: FetchRequest, onLate?: () => void): Promise<Fetched[]> {
    const [row] = await this.readRows([key]);
    if (row && this.isLive(row, now)) return [{ position: 0, outcome: 'stored', row }];
    if (!holder) return [{ position: 0, outcome: 'unasked', row }];
    const [position, word] = await this.run('claim', { key, holder, now }, onLate);
    const outcome = word as Claim['outcome'];
    return [{ position: +position, outcome, holder: word === 'granted' ? holder : undefined, row }];
  }

  async call(step: Step, fields: Fields): Promise<string[]> {
    const { keys: [key] = [], positions, touches, now } = fields;
    if (step === 'fence') throw new Error('refresh needs the routines of this release');
    if (step === 'commit') return this.commit(fields);
    if (step === 'touch') return this.run(step, { keys: touches?.join('') });
    const name = step === 'invalidated' ? 'beaten' : step;
    const words = await this.run(name, { key, now, position: positions?.[0] ?? fields.position });
    // These end with 1 or 0, and 1 is also the index of the only key.
    return (name === 'beaten' || name === 'delete') && words.at(-1) === '0'
      ? words.slice(0, -1)
      : words;
  }

  private async commit({ writes, touches, now, prunes, ...fields }: Fields): Promise<string[]> {
    const [write] = writes ?? [];
    const [lease] = fields.renewals ?? fields.releases ?? fields.waivers ?? [];
    let words = ['0', '0', '-'];
    if (touches) await this.call('touch', { touches });
    if (lease) await this.run(fields.renewals ? 'renew' : 'release', { ...lease });
    else if (!write) words = await this.run('tidy', { now, prunes: Number(!!prunes), sweeps: 1 });
    else {
      const flags = { overrides: Number(write.overrides), promised: Number(write.promised) };
      const times = { ttl: finite(write.ttl), grace: finite(write.grace) };
      words = await this.run('write', { ...write, ...flags, ...times });
    }
    if (words[0] === 'refused') return ['0', '0', '-', '0', '1'];
    return [...words.slice(0, 3), words[3] ? '1' : '0'];
  }

  private async run(
    name: Name,
    values: Record<string, unknown>,
    onLate?: () => void,
  ): Promise<string[]> {
    const list = ROUTINES[name].split(' ').map((field) => {
      const value = values[field] ?? this.given[field] ?? null;
      return /^(keys?|text)$/.test(field) ? Buffer.from(value as string) : value;
    });
    const routine = this.names[Object.keys(ROUTINES).indexOf(name)];
    return String((await this.invoke(routine, list, name === 'write', onLate))[0][0]).split(' ');
  }
}
