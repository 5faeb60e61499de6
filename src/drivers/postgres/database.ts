import { hash } from 'node:crypto';
import { Socket } from 'node:net';
import type * as Pg from 'pg';
import { ignore } from '../driver.js';
import { ignoreErrorEvents, type PendingClient } from '../server/connection.js';
import type { Database, Query, SqlAdapter, Installed } from '../sql/adapter.js';
import { Sockets } from '../sql/pool.js';
import load from './load.cjs';
import { DIALECT } from './dialect.js';
import { entering, problemsIn, surveySchema, type SchemaSurvey } from './schema.js';
import { guarded, type Client, type Send } from './transaction-guard.js';

/** "memokit" in ASCII. */
const ADVISORY_LOCK = 0x6d656d6f6b6974n;
/** A prepared statement is missing, or is there twice: a pooler has swapped the connection. */
const POOLER_CODES = ['26000', '42P05'];

const BYTEA = 17;
/** Our own parsers, whatever the user's are. Numbers stay text. */
const TYPES = {
  getTypeParser: (type: number) => (type === BYTEA ? parseBytes : String),
};

/** The server's `bytea_output` is hex or, rarely, escape. */
function parseBytes(text: string): Buffer {
  if (text.startsWith('\\x')) return Buffer.from(text.slice(2), 'hex');
  const byte = (_: string, code: string): string =>
    code === '\\' ? code : String.fromCharCode(parseInt(code, 8));
  return Buffer.from(text.replace(/\\(\\|\d{3})/g, byte), 'latin1');
}

class PostgresDatabase implements Database {
  /**
   * The names of our prepared statements. Unset once a pooler has shown that names cannot be used.
   */
  private names: Map<string, string> | undefined = new Map();

  /** Set by `survey`. */
  private found: SchemaSurvey | undefined;
  private readonly queryOnce: Query = async (text, values) =>
    (await this.send({ text, values, rowMode: 'array', types: TYPES })).rows;

  constructor(
    private readonly send: Send,
    private readonly schema: string | undefined,
  ) {}

  query(text: string, values?: unknown[]): Promise<unknown[][]> {
    const name = values && this.nameFor(text);
    return this.send({ text, values, name, rowMode: 'array', types: TYPES }).then(
      ({ rows }) => rows,
      (error: Error & { code: string }) => {
        if (!name || !POOLER_CODES.includes(error.code)) throw error;
        this.names = undefined;
        return this.query(text, values);
      },
    );
  }

  async survey(): Promise<Installed> {
    return (this.found = await surveySchema(this.queryOnce, this.found?.schema ?? this.schema));
  }

  /** Statements that are sent together are one transaction, which holds the lock. */
  async install(statements: string[], onProgress: () => void): Promise<void> {
    const { schema, exists } = this.found as SchemaSurvey;
    const lock = `SELECT pg_advisory_xact_lock(${ADVISORY_LOCK})`;
    await this.query([lock, ...entering(schema, exists), ...statements].join(';'));
    onProgress();
  }

  problems(): Promise<string[]> {
    return problemsIn(this.queryOnce, (this.found as SchemaSurvey).schema, !!this.schema);
  }

  private nameFor(text: string): string | undefined {
    const { names } = this;
    if (names?.has(text) === false) names.set(text, `memokit_${hash('sha1', text)}`);
    return names?.get(text);
  }
}

function connect(url: string, size: number, schema: string | undefined): PendingClient<Database> {
  const pg = load.pg() as typeof Pg;
  const sockets = new Sockets();
  // The pool calls `ref` each time that it hands out a connection, which would keep the process
  // alive.
  class UnrefClient extends pg.Client {
    ref = ignore;
  }
  const pool = new pg.Pool({
    connectionString: url,
    max: size,
    allowExitOnIdle: true,
    keepAlive: true,
    Client: UnrefClient,
    stream: () => sockets.add(new Socket()),
  });
  ignoreErrorEvents(pool);
  pool.on('connect', ignoreErrorEvents);
  const destroy = (): void => {
    pool.end().catch(ignore);
    sockets.destroy();
  };
  const database = new PostgresDatabase((statement) => pool.query(statement), schema);
  return { ready: Promise.resolve(database), destroy };
}

/** @param schema Without one, the search path decides. */
export function postgresIn(schema: string | undefined): SqlAdapter<Client> {
  return {
    title: 'PostgreSQL',
    dialect: DIALECT,
    // Under repeatable read, two claims of one lease meet as a duplicate key.
    conflictCodes: ['40001', '40P01', '23505'],
    missingCodes: ['42P01', '42883', '3F000'],
    deniedCodes: ['42501', '25006'],
    releasedDigests:
      'c36f53d1 1079a82d 46ac3086 115fe6c9 145e3258 32e03a49 d1b6b46e 5a0a9d5b 9ada68a9 e6bbb32e 5b02302f a91fdb6c 3fb466fa',
    connect: (url, size) => connect(url, size, schema),
    borrow(client) {
      ignoreErrorEvents(client);
      const guard = guarded(client);
      const database = new PostgresDatabase((statement) => guard.send(statement), schema);
      return { ready: Promise.resolve(database), destroy: () => guard.destroy() };
    },
  };
}
