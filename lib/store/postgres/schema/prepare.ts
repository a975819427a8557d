import { ignore } from "../../../base/async/deferred.js";
import { DEFAULT_SCHEMA, quoteIdentifier } from "../../../model/postgres-schema.js";
import { storeError } from "../../failure.js";
import { FORMAT } from "../../format.js";
import { type PostgresConnection, reasonOf, sqlStateOf } from "../connection/connection.js";
import type { ConnectionPool } from "../connection/pool.js";
import { type PostgresSettings, describeSchema } from "../connection/settings.js";
import { objectsSql } from "./index.js";
import { SCHEMA_VERSION } from "./tables.js";

const INSUFFICIENT_PRIVILEGE = "42501";
const NAME_TAKEN = /^(42P07|42723|42710)$/;
/** The key of the advisory lock under which a schema is created: "slotyard" in ASCII. */
const CREATION_LOCK = 0x736c6f7479617264n;

/** Creates the store's tables and functions if they are missing, and checks their version. */
export function prepareSchema(pool: ConnectionPool): Promise<void> {
  const { settings } = pool;
  return pool.request(async (connection) => {
    if (!(await inspect(connection, settings)).hasTables) await create(connection, settings);
    const table = `${quoteIdentifier(settings.schema)}.versions`;
    const versions = (await connection.query(`select * from ${table}`)).at(0);
    if (versions?.join() === [SCHEMA_VERSION, FORMAT].join()) return;
    throw storeError(
      `${describeSchema(settings)} has version ${versions?.[0]} and format ${versions?.[1]}, and ` +
        `this slotyard reads version ${SCHEMA_VERSION} and format ${FORMAT}; upgrade slotyard`,
    );
  });
}

async function inspect(connection: PostgresConnection, { schema }: PostgresSettings) {
  const rows = await connection.query(
    `select exists (
      select from pg_class join pg_attribute on attrelid = pg_class.oid
      where relnamespace = pg_namespace.oid and relname = 'versions' and attname = 'record_format'
    ) from pg_namespace where nspname = $1`,
    [schema],
  );
  return { hasSchema: rows.length > 0, hasTables: rows.at(0)?.[0] === "t" };
}

async function create(connection: PostgresConnection, settings: PostgresSettings): Promise<void> {
  const schema = quoteIdentifier(settings.schema);
  try {
    // The lock belongs to the transaction, so it also works through a pooler. The timeout frees it
    // if this process freezes.
    await connection.query("begin isolation level read committed");
    await connection.query(
      `select set_config('idle_in_transaction_session_timeout', $1, true), pg_advisory_xact_lock($2)`,
      [settings.timeout, String(CREATION_LOCK)],
    );
    const { hasSchema, hasTables } = await inspect(connection, settings);
    // Even `if not exists` needs the right to create schemas, which the owner of one may lack.
    if (!hasSchema) await connection.query(`create schema ${schema}`);
    if (!hasTables) await connection.query(objectsSql(schema));
    await connection.query("commit");
  } catch (error) {
    await connection.query("rollback").catch(ignore);
    const state = sqlStateOf(error) ?? "";
    const problem = `cannot create ${describeSchema(settings)}: ${reasonOf(error)}`;
    if (NAME_TAKEN.test(state)) throw storeError(`${problem}; choose a schema of its own`);
    if (state !== INSUFFICIENT_PRIVILEGE) throw error;
    const schemaFlag = settings.schema === DEFAULT_SCHEMA ? "" : ` --schema ${settings.schema}`;
    throw storeError(
      `${problem}. The role "${settings.user}" may not create it, so have an administrator run the ` +
        `SQL that "slotyard schema${schemaFlag} --manager-role ${settings.user}" prints`,
    );
  }
}
