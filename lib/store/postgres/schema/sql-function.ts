/** A PL/pgSQL function of the schema. Its body names tables and other functions without the schema. */
export interface SqlFunction {
  readonly name: string;
  readonly parameters: string;
  readonly returns: string;
  /** A `stable` function changes nothing, and all of its statements see the same snapshot. */
  readonly attributes?: "stable" | "immutable" | "security definer";
  readonly body: string;
}

/** Returns the statement that creates a function in the schema whose quoted name is `schema`. */
export function functionSql(schema: string, definition: SqlFunction): string {
  const { name, parameters, returns, attributes = "volatile", body } = definition;
  // A plan is kept for the whole session, although a table may grow from nothing to millions of rows.
  // The settings leave the planner only index scans, which suit every size.
  return `
create function ${schema}.${name}(${parameters})
returns ${returns} language plpgsql ${attributes}
set search_path = ${schema}, pg_temp
set enable_seqscan = off set enable_bitmapscan = off set enable_hashjoin = off
set enable_mergejoin = off set jit = off set plan_cache_mode = force_generic_plan
as $$${body.replace(/^ {4}/gm, "")}
$$;
`;
}
