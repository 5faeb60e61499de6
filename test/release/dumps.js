// What a server holds, as commands that bring it back. SQL routines hold no data, and are left out.

const COMMANDS = {
  string: async (node, key) => ['SET', key, await node.query('GET', key)],
  hash: async (node, key) => ['HSET', key, ...pairsOf(await node.query('HGETALL', key)).flat()],
  async zset(node, key) {
    const members = pairsOf(await node.query('ZRANGE', key, 0, -1, 'WITHSCORES'));
    return ['ZADD', key, ...members.flatMap(([member, score]) => [String(score), member])];
  },
};

/** A reply is a flat list, a list of pairs or an object, by the protocol's version. */
function pairsOf(reply) {
  const flat = (Array.isArray(reply) ? reply : Object.entries(reply)).flat();
  return flat.flatMap((item, at) => (at % 2 ? [] : [[item, flat[at + 1]]]));
}

/** Lifetimes are left out, so that the data lasts. */
export async function dumpRedis(server) {
  const commands = [];
  for (const node of server.nodes ?? [server]) {
    for (const key of (await node.query('KEYS', '*')).sort()) {
      commands.push(await COMMANDS[await node.query('TYPE', key)](node, key));
    }
  }
  return commands;
}

async function dumpTables(server, tables, create, bytes) {
  const literal = (value) => {
    if (Buffer.isBuffer(value)) return bytes(value.toString('hex'));
    return typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : String(value ?? 'NULL');
  };
  const statements = [];
  for (const table of tables) {
    statements.push(...(await create(table)));
    const rows = await server.query(`SELECT * FROM ${table}`);
    const values = rows.map((row) => `(${Object.values(row).map(literal).join(', ')})`);
    if (rows.length) statements.push(`INSERT INTO ${table} VALUES\n${values.join(',\n')}`);
  }
  return statements.map((statement) => `${statement};\n`).join('');
}

const columnOf = async (server, sql) =>
  (await server.query(sql)).map((row) => Object.values(row).at(-1));

export async function dumpPostgres(server) {
  const list = (sql) => columnOf(server, sql);
  async function create(table) {
    const id = `'${table}'::regclass`;
    const columns = await list(`
      SELECT attname || ' ' || format_type(atttypid, atttypmod) || CASE WHEN attnotnull THEN ' NOT NULL' ELSE '' END
      FROM pg_attribute WHERE attrelid = ${id} AND attnum > 0 ORDER BY attnum`);
    const keys = await list(
      `SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = ${id} AND contype = 'p'`,
    );
    const indexes = await list(
      `SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = ${id} AND NOT indisprimary`,
    );
    return [`CREATE TABLE ${table} (${[...columns, ...keys].join(', ')})`, ...indexes];
  }
  const tables = await list(
    "SELECT tablename FROM pg_tables WHERE tablename LIKE 'memokit%' ORDER BY 1",
  );
  return dumpTables(server, tables, create, (hex) => `'\\x${hex}'`);
}

export async function dumpMysql(server) {
  // The default character set is the server's, and MySQL and MariaDB do not share all of them.
  const create = async (table) =>
    (await columnOf(server, `SHOW CREATE TABLE ${table}`)).map((text) =>
      text.replace(/ DEFAULT CHARSET.*/, ''),
    );
  return dumpTables(server, await columnOf(server, 'SHOW TABLES'), create, (hex) => `X'${hex}'`);
}
