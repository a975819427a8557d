import {
  DEFAULT_SCHEMA,
  checkIdentifier,
  quoteIdentifier,
} from "../../../model/postgres-schema.js";
import { type OptionNames, checkOptions } from "../../../model/options/unknown-options.js";
import { ADD_FUNCTIONS, INBOX_FUNCTIONS } from "./inbox-functions.js";
import { LEASE_FUNCTIONS } from "./lease-functions.js";
import { RECORD_FUNCTIONS } from "./record-functions.js";
import { functionSql } from "./sql-function.js";
import { tablesSql } from "./tables.js";

/** The options of {@link schemaSql}. The roles must exist when the SQL is run. */
export interface SchemaSqlOptions {
  /** The schema's name. The default is `"slotyard"`. */
  readonly schema?: string | undefined;
  /** A role that is granted what a manager needs. It need not be able to create anything. */
  readonly managerRole?: string | undefined;
  /** A role that is granted the right to add jobs, and nothing else. */
  readonly addRole?: string | undefined;
}

const SCHEMA_SQL_OPTIONS: OptionNames<SchemaSqlOptions> = {
  schema: true,
  managerRole: true,
  addRole: true,
};

const FUNCTIONS = [...LEASE_FUNCTIONS, ...RECORD_FUNCTIONS, ...INBOX_FUNCTIONS];
const TABLES = [...tablesSql("").matchAll(/^create table \.(\w+)/gm)].map(([, name]) => name);

/**
 * Returns the SQL that creates a PostgreSQL store, for an administrator or a migration to run in one
 * transaction. A manager whose role may create tables runs it by itself.
 */
export function schemaSql(options: SchemaSqlOptions = {}): string {
  const given = checkOptions("schemaSql()", options, SCHEMA_SQL_OPTIONS);
  const quoted = (name: keyof SchemaSqlOptions, value: string) =>
    quoteIdentifier(checkIdentifier(name, value));
  const schema = quoted("schema", given.schema ?? DEFAULT_SCHEMA);
  const statements = [`create schema if not exists ${schema};\n`, objectsSql(schema)];
  if (given.managerRole !== undefined) {
    const role = quoted("managerRole", given.managerRole);
    const functions = FUNCTIONS.map(({ name }) => name);
    statements.push(
      grantSql(schema, functions, role),
      `grant select, insert, update, delete on ${listOf(schema, TABLES)} to ${role};\n`,
    );
  }
  if (given.addRole !== undefined)
    statements.push(grantSql(schema, ADD_FUNCTIONS, quoted("addRole", given.addRole)));
  return statements.join("");
}

/** Returns the SQL that fills the existing schema whose quoted name is `schema`. */
export function objectsSql(schema: string): string {
  const names = FUNCTIONS.map(({ name }) => name);
  return [
    tablesSql(schema),
    ...FUNCTIONS.map((definition) => functionSql(schema, definition)),
    `\nrevoke all on function ${listOf(schema, names)} from public;\n`,
  ].join("");
}

function grantSql(schema: string, functions: readonly string[], role: string): string {
  return `
grant usage on schema ${schema} to ${role};
grant execute on function ${listOf(schema, functions)} to ${role};
`;
}

/** Objects are named one by one, because the schema may also hold the user's own. */
function listOf(schema: string, names: readonly string[]): string {
  return names.map((name) => `${schema}.${name}`).join(",\n  ");
}
