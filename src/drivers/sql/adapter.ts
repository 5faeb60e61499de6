// What PostgreSQL and MySQL each supply to the code that they share.
import type { PendingClient } from '../server/connection.js';

/** `json` is a list of objects, and `keys` is what `collect` makes. */
export type Type = 'key' | 'word' | 'bytes' | 'integer' | 'real' | 'text' | 'json' | 'keys';

export interface Routine {
  readonly name: string;
  readonly parameters: [name: string, type: Type][];
  readonly variables: [name: string, type: Type][];
  /** Leaves its answer in `answer`. */
  readonly body: string;
  /** A query for rows of a text and a value, which take the place of `answer` if that is empty. */
  readonly rows?: string;
  /**
   * An SQL condition for when the commit must be durable. Other changes invalidate nothing, so it
   * is safe to lose them if the server crashes.
   */
  readonly isDurable: string;
}

/** Where PostgreSQL's and MySQL's SQL differ. */
export interface Dialect {
  readonly types: Record<Type, string>;
  /** The type to cast a position in a string to. */
  readonly smallInteger: string;
  /** The server's time in microseconds. */
  readonly micros: string;
  /** The placeholder for the parameter at an index from 0. */
  readonly placeholder: (at: number) => string;
  readonly set: (variable: string, value: string) => string;
  /** Selects into variables, which become null if there is no row. */
  readonly fetch: (variables: string, columns: string, rest: string) => string;
  readonly repeat: (condition: string, body: string) => string;
  /** An INSERT that skips the rows whose primary key exists. */
  readonly insertNew: (table: string, rows: string) => string;
  /** Sets a variable to the count of rows that the last statement changed. */
  readonly countRows: (variable: string) => string;
  /** A key as text. */
  readonly keyAsText: (key: string) => string;
  /** The condition that `digest` is one of `count` keys, whose placeholders begin at an index. */
  readonly amongKeys: (at: number, count: number) => string;
  /** The values for those placeholders. */
  readonly keyValues: (keys: string[]) => string[];
  /** A `json` parameter as a table with these columns. */
  readonly items: (parameter: string, alias: string, columns: Record<string, Type>) => string;
  /** Aggregates keys. */
  readonly collect: (key: string) => string;
  /** Aggregates words into the text of a JSON array. */
  readonly collectWords: (word: string) => string;
  /** Deletes the rows whose `digest` is in a variable of `keys`. */
  readonly deleteKeys: (table: string, keys: string) => string;
  /**
   * For each row `r` of `items`, changes the rows `t` of a table that match. It deletes them unless
   * there is an assignment. It always finds them by the primary key.
   */
  readonly changeEach: (items: string, table: string, match: string, assignment?: string) => string;
  /** Makes a table with its indexes, unless it is there. */
  readonly table: (name: string, columns: string, indexes: Record<string, string>) => string;
  /** Adds an index. It does nothing if the index is there, or the role may not add one. */
  readonly index: (table: string, name: string, columns: string) => string;
  readonly create: (routine: Routine) => string;
  readonly invoke: (name: string, placeholders: string) => string;
}

/** What a database holds of ours. */
export interface Installed {
  /** The names of our tables and routines. */
  readonly names: Set<string>;
  /** What goes before such a name in a statement. */
  readonly prefix: string;
}

/** A pool or a connection of either driver. */
export interface Database {
  /**
   * Gives rows as arrays.
   * @param isFrequent Says that the statement is worth the server's memory to keep prepared.
   */
  query(sql: string, values?: unknown[], isFrequent?: boolean): Promise<unknown[][]>;
  survey(): Promise<Installed>;
  /** Runs statements that other processes may be running too. */
  install(statements: string[], onProgress: () => void): Promise<void>;
  /** What the owner of the database should put right. */
  problems(): Promise<string[]>;
}

/** What `SqlServer` needs to know about one kind of database and its client library. */
export interface SqlAdapter<Client> {
  readonly title: string;
  readonly dialect: Dialect;
  /** The error codes of a transaction that lost to another, and of a missing table or routine. */
  readonly conflictCodes: string[];
  readonly missingCodes: string[];
  /** The error codes of a role that may not create, or a server that is read-only. */
  readonly deniedCodes: string[];
  /** The ends of the names of the routines of release 0.1.0. */
  readonly releasedDigests: string;
  connect(url: string, size: number): PendingClient<Database>;
  borrow(client: Client): PendingClient<Database>;
}

export type Query = Database['query'];
