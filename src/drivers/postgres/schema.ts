// Finds the schema that holds our tables, and what is wrong with it.
import type { Query, Installed } from '../sql/adapter.js';

export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** The statements that make the rest of a transaction create things in a schema. */
export function entering(schema: string, exists: boolean): string[] {
  const name = quoted(schema);
  return [
    ...(exists ? [] : [`CREATE SCHEMA IF NOT EXISTS ${name}`]),
    `SET LOCAL search_path = ${name}`,
  ];
}

const HOLDS_TABLES = `EXISTS (SELECT FROM pg_class WHERE relname = 'memokit_format' AND relnamespace = n.oid)`;

/** The given schema; or else the first on the search path that has our tables; or else the current one. */
const SURVEY = `
  WITH chosen AS (SELECT coalesce($1::text,
    (SELECT nspname::text FROM unnest(current_schemas(false)) WITH ORDINALITY AS path(name, place)
      JOIN pg_namespace n ON nspname = path.name WHERE ${HOLDS_TABLES} ORDER BY place LIMIT 1),
    current_schema()::text, 'public') AS name)
  SELECT chosen.name, n.oid::text, found.name FROM chosen LEFT JOIN pg_namespace n ON nspname = chosen.name
  LEFT JOIN LATERAL (
    SELECT relname::text AS name FROM pg_class WHERE relname LIKE 'memokit%' AND relnamespace = n.oid
    UNION SELECT proname::text FROM pg_proc WHERE proname LIKE 'memokit%' AND pronamespace = n.oid) found ON true`;

/** A second set of tables that no role reaches by default is taken to be on purpose. */
const PROBLEMS = `
  SELECT 'open', who FROM (SELECT 'public' AS who UNION ALL SELECT rolname::text FROM pg_roles WHERE rolname = 'anon') roles
  WHERE EXISTS (SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE nspname = $1::text AND relname LIKE 'memokit%' AND relkind = 'r' AND NOT relrowsecurity
    AND has_schema_privilege(who, n.oid, 'USAGE') AND has_table_privilege(who, c.oid, 'SELECT, INSERT, UPDATE, DELETE'))
  UNION ALL
  SELECT 'twice', nspname::text FROM pg_namespace n WHERE nspname <> $1::text AND ${HOLDS_TABLES}
    AND ($1::text = 'public' OR $1::text = current_user)
    AND (nspname = 'public' OR nspname IN (SELECT rolname FROM pg_roles))`;

export interface SchemaSurvey extends Installed {
  readonly schema: string;
  readonly exists: boolean;
}

export async function surveySchema(query: Query, given: string | undefined): Promise<SchemaSurvey> {
  const rows = await query(SURVEY, [given ?? null]);
  const schema = String(rows[0][0]);
  const names = new Set(rows.map((row) => String(row[2])));
  return { schema, exists: rows[0][1] !== null, names, prefix: `${quoted(schema)}.` };
}

export async function problemsIn(
  query: Query,
  schema: string,
  isGiven: boolean,
): Promise<string[]> {
  const rows = (await query(PROBLEMS, [schema])) as string[][];
  const all = (kind: string): string[] =>
    rows.filter((row) => row[0] === kind).map((row) => row[1]);
  const shown = (names: string[]): string => names.map((name) => JSON.stringify(name)).join(', ');
  const roles = all('open').join(', ').replace('public', 'PUBLIC');
  const others = isGiven ? [] : all('twice');
  return [
    roles &&
      `its tables in the schema ${shown([schema])} are open to ${roles}, who could read or change cached values. Revoke those privileges on the memokit_* tables, or give a private schema`,
    others.length &&
      `it uses the tables in the schema ${shown([schema])}, and there are more in ${shown(others)}, which its invalidations do not reach. Give every process the same schema option`,
  ].filter((problem) => typeof problem === 'string' && problem !== '') as string[];
}
