import type { Driver, Table, TableSpec } from '../driver.js';
import { Connection } from './connection.js';
import { Recency } from './recency.js';
import { SqliteTable } from './table.js';

export class SqliteDriver extends Connection implements Driver {
  readonly isRemote = false;

  table(spec: TableSpec): Table {
    return new SqliteTable(this, spec);
  }

  override close(): void {
    Recency.writeAllOf(this);
    super.close();
  }
}
