import type { Row } from '../drivers/driver.js';
import type { Args } from '../keys/keyer.js';
import type { Definition } from '../load/definition.js';
import { after, attempt, type Maybe } from '../maybe.js';
import type { Lookup, StoreTracking } from '../tracker/in-store.js';
import type { StoreClient, StoredFound } from './client.js';
import { splitRecord, withRecord } from './record.js';

/** An entry that changes this many times while it is being read is taken as a miss. */
const MAX_READS = 5;

/** Finishes a read that `TrackedReader.begin` has begun. */
export type FinishRead = (found: StoredFound | undefined) => Maybe<StoredFound | undefined>;

/** Lets an entry answer only if the tracker finds all that it was computed from unchanged. */
export class TrackedReader {
  /** The keys whose entries are getting new positions. */
  private readonly renewing = new Set<string>();

  constructor(
    private readonly definition: Definition,
    private readonly client: StoreClient,
    private readonly tracking: StoreTracking,
  ) {}

  /**
   * To be called before the store is asked for the entry.
   * @param args Those of a call, which may renew the entry.
   */
  begin(key: string, window: number, args?: Args, reads = 1): FinishRead {
    const { client } = this;
    const lookup = this.tracking.lookUp(key);
    const again = (): Maybe<StoredFound | undefined> => {
      if (reads === MAX_READS) return undefined;
      const finishRead = this.begin(key, window, args, reads + 1);
      return after(client.read(key, window, true), finishRead);
    };
    return (found) =>
      after(lookup.synced, () => found && this.validate(key, found, lookup, args, again));
  }

  private validate(
    key: string,
    found: StoredFound,
    lookup: Lookup,
    args: Args | undefined,
    again: () => Maybe<StoredFound | undefined>,
  ): Maybe<StoredFound | undefined> {
    const { client } = this;
    const { checksum } = found;
    return after(lookup.validate(found.record as string, -found.expiredFor), (verdict) => {
      if (verdict === 'changed') return again();
      if (verdict === 'unknown')
        return this.tracking.failure ? client.reportOutage(this.tracking.failure) : undefined;
      // It must go, or the store would grant no lease. Another process may have replaced it by now.
      if (verdict === 'invalid')
        return after(
          client.optional('writes', key, () => client.table.discard(key, checksum)),
          () => undefined,
        );
      if (verdict.renewed && args) this.renew(key, found, verdict.renewed, args);
      return { ...found, trace: verdict.trace };
    });
  }

  /** Gives an entry new positions before the logs no longer reach back to its old ones. Nobody waits for it. */
  private renew(key: string, found: StoredFound, record: string, args: Args): void {
    const { client, renewing } = this;
    const { table } = client;
    const { config } = this.definition;
    if (renewing.has(key)) return;
    const weight = config.weightOf(found.value, args);
    const write = (position: number, row: Row | undefined): Maybe<void> => {
      if (!row || row.checksum !== found.checksum) return;
      const now = client.now();
      const lag = client.isServerTimed ? this.tracking.lag : 0;
      const ttl = found.expiresAt - (client.isServerTimed ? (row.now as number) : now) - lag;
      const conditions = { position, holder: undefined, overrides: false, renews: true };
      const facts = { promised: row.promised, weight, now, ttl, grace: config.grace };
      const entry = withRecord(splitRecord(row)[1], record);
      if (ttl > 0) return table.write(key, { ...entry, ...conditions, ...facts });
    };
    renewing.add(key);
    const renewed = attempt(
      () =>
        after(table.look(key), ({ position }) =>
          after(table.read(key), (row) => write(position, row)),
        ),
      () => {},
    );
    void after(renewed, () => renewing.delete(key));
  }
}
