import { randomUUID } from "node:crypto";
import { checkFunction, checkObject } from "../base/check.js";
import { SlotyardError, messageOf } from "../base/errors.js";
import { checkName } from "../model/names.js";
import { ADD_OPTIONS, checkCombination, checkStart } from "../model/options/job-options.js";
import type { AddOptions } from "../model/options/table.js";
import { checkOptions } from "../model/options/unknown-options.js";
import { DEFAULT_SCHEMA, checkIdentifier, quoteIdentifier } from "../model/postgres-schema.js";
import { MAX_ARGUMENTS } from "../protocol/frames.js";
import { encodePayload } from "../protocol/payload/index.js";
import { errorCodeOf } from "../store/failure.js";
import { INBOX_FULL } from "../store/postgres/schema/inbox-functions.js";

export { type SchemaSqlOptions, schemaSql } from "../store/postgres/schema/index.js";

/**
 * Whatever runs SQL in your transaction, such as a client of `pg`. `text` has the placeholders `$1` to
 * `$4`, each once and in order, and every value is a string. The result is not used.
 */
export interface Queryable {
  /** Runs one statement, and rejects if it fails. */
  query(text: string, values: string[]): PromiseLike<unknown>;
}

/** The options of `add`. A `delay` or a timeout counts from the call, and not from the commit. */
export interface AddInTransactionOptions extends Omit<AddOptions, "signal"> {
  /** The schema of the managers' store. The default is `"slotyard"`. */
  schema?: string | undefined;
}

const KNOWN_OPTIONS = { ...ADD_OPTIONS.names, schema: true };
const UNDEFINED_SCHEMA_OR_FUNCTION = ["3F000", "42883"];

/**
 * Adds a stored job as part of the transaction that `client` has open, and resolves with the job's id.
 * The job exists if and only if that transaction commits. No manager needs to be running.
 *
 * Bad arguments are rejected before any SQL is sent, so they leave the transaction usable.
 */
export async function addInTransaction(
  client: Queryable,
  queue: string,
  data?: unknown,
  options: AddInTransactionOptions = {},
): Promise<string> {
  checkFunction("client.query", Reflect.get(checkObject("client", client), "query"));
  checkName("a queue's name", queue);
  checkOptions("addInTransaction()", options, KNOWN_OPTIONS);
  const schema = checkIdentifier("schema", options.schema ?? DEFAULT_SCHEMA);
  const checked = checkCombination(checkStart(ADD_OPTIONS.check(options)));
  const { id = randomUUID(), signal, ...sent } = checked;
  signal?.throwIfAborted();
  const { bytes, streams } = encodePayload(data);
  if (streams.length > 0)
    throw new TypeError("a job that is added in a transaction cannot have a stream in its data");
  const values = [queue, id, bytes, encodePayload(sent, MAX_ARGUMENTS).bytes].map(toBase64);
  try {
    await client.query(`select ${quoteIdentifier(schema)}.add_encoded($1, $2, $3, $4)`, values);
  } catch (cause) {
    if (errorCodeOf(cause) === INBOX_FULL)
      throw new SlotyardError("ERR_FULL", messageOf(cause), { cause });
    // Other errors are passed on as they are, so that the caller's own retries recognise them.
    if (!UNDEFINED_SCHEMA_OR_FUNCTION.includes(String(errorCodeOf(cause)))) throw cause;
    const advice = `start a manager on this database once, or run the SQL that "slotyard schema" prints`;
    throw new SlotyardError("ERR_STORE", `${messageOf(cause)}; ${advice}`, { cause });
  }
  return id;
}

function toBase64(value: string | Uint8Array): string {
  return Buffer.from(value).toString("base64");
}
