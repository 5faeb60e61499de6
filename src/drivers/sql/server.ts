import { after, type Maybe } from '../../maybe.js';
import { FORMAT, newerFormat, type TableSpec } from '../driver.js';
import type { Address } from '../server/address.js';
import { ServerConnection, settingsFor } from '../server/connection.js';
import { ConcurrencyLimiter, type Limiters } from '../server/limiter.js';
import type { Layout, Server } from '../server/shard.js';
import type { Database, Query, SqlAdapter } from './adapter.js';
import type { Access } from './base-shard.js';
import { MAX_CONNECTIONS } from './pool.js';
import { releasedNames, ReleasedShard } from './released-shard.js';
import { routinesIn } from './routines.js';
import { statementsFor } from './schema.js';
import { SqlShard } from './shard.js';

/** Writes share this many connections, which leaves two for reads. */
const MAX_CONCURRENT_WRITES = MAX_CONNECTIONS - 2;
const MAX_TRIES = 50;
const SET_UP_BY_HAND = 'Have an administrator run what `npx memokit store sql` prints';

/** What the set-up has found. */
interface SetUp {
  readonly prefix: string;
  /** False if only the routines of release 0.1.0 are there. */
  readonly isCurrent: boolean;
  readonly problems: string[];
}

export class SqlServer<Client extends object> implements Server {
  readonly label: string;
  private readonly connection: ServerConnection<Query>;
  private readonly limiters: Limiters;
  private readonly routines: ReturnType<typeof routinesIn>;
  /** Known once the database has been set up. */
  private found: SetUp | undefined;
  private connecting: Promise<SetUp> | undefined;
  /** For the first function that uses the store to report. */
  private readonly problems: string[] = [];

  constructor(
    private readonly adapter: SqlAdapter<Client>,
    source: Address | Client,
    deadline: number,
  ) {
    const settings = settingsFor(adapter.title, source, deadline, MAX_CONNECTIONS);
    const { label, deadlines } = settings;
    this.label = label;
    this.routines = routinesIn(adapter.dialect);
    this.limiters = {
      reads: new ConcurrencyLimiter(MAX_CONNECTIONS, deadlines),
      writes: new ConcurrencyLimiter(MAX_CONCURRENT_WRITES, deadlines),
    };
    this.connection = new ServerConnection(settings, () => {
      const opening =
        'secrets' in source
          ? adapter.connect(source.href, MAX_CONNECTIONS)
          : adapter.borrow(source);
      return { ...opening, ready: opening.ready.then((database) => this.prepare(database)) };
    });
  }

  layout(spec: TableSpec): Maybe<Layout> {
    const { connection, limiters, adapter, routines } = this;
    return after(this.found ?? this.connected(), ({ prefix, isCurrent }) => {
      for (const problem of this.problems.splice(0)) spec.warn(`${this.label}: ${problem}.`);
      const access: Access = { connection, limiters, prefix, dialect: adapter.dialect };
      const shard = isCurrent
        ? new SqlShard(access, routines, spec)
        : new ReleasedShard(access, adapter.releasedDigests, spec);
      return { shards: [shard] };
    });
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  /** All the first calls of a tick wait for one request, and so stay in one tick. */
  private connected(): Promise<SetUp> {
    return (this.connecting ??= this.connection
      .send(() => Promise.resolve(this.found as SetUp))
      .finally(() => (this.connecting = undefined)));
  }

  /**
   * Returns a query function that retries after a deadlock, and makes the tables again if they are
   * lost.
   */
  private async prepare(database: Database): Promise<Query> {
    const { conflictCodes, missingCodes } = this.adapter;
    let settingUp: Promise<SetUp> | undefined;
    const setUp = (): Promise<SetUp> =>
      (settingUp ??= this.setUp(database).finally(() => (settingUp = undefined)));
    const found = await setUp();
    if (!this.found) this.problems.push(...found.problems, ...(await database.problems()));
    this.found ??= found;
    const query = (args: Parameters<Query>, tries: number): ReturnType<Query> =>
      database.query(...args).catch(async (error: { code: string }) => {
        if (tries === 1 && missingCodes.includes(error.code)) await setUp();
        else if (tries === MAX_TRIES || !conflictCodes.includes(error.code)) throw error as unknown;
        return query(args, tries + 1);
      });
    return (...args) => query(args, 1);
  }

  /**
   * Makes what is missing, so a complete database needs no CREATE privilege. Checks the format
   * first.
   */
  private async setUp(database: Database): Promise<SetUp> {
    const { dialect, deniedCodes, releasedDigests } = this.adapter;
    const onProgress = (): void => this.connection.noteProgress();
    const { names, prefix } = await database.survey();
    onProgress();
    const [[format] = []] = names.has('memokit_format')
      ? await database.query(`SELECT max(version) FROM ${prefix}memokit_format`)
      : [];
    onProgress();
    if (Number(format) > FORMAT) throw new Error(newerFormat(Number(format)));
    if (!format) names.delete('memokit_format');
    const statements = statementsFor(dialect, Object.values(this.routines), names);
    try {
      if (statements.length) await database.install(statements, onProgress);
      return { prefix, isCurrent: true, problems: [] };
    } catch (cause) {
      const { code = '', message } = cause as Error & { code?: string };
      if (!deniedCodes.includes(code)) throw cause;
      if (!releasedNames(releasedDigests).every((name) => names.has(name)))
        throw new Error(`it is not set up (${message}). ${SET_UP_BY_HAND}`, { cause });
      const problem = `this role may not create the routines of this release, so it uses those of 0.1.0, which take one key at a time. ${SET_UP_BY_HAND}`;
      return { prefix, isCurrent: false, problems: [problem] };
    }
  }
}
