import type { Command } from "commander";
import type { SchemaSqlOptions } from "../../../postgres/index.js";
import { printLines } from "../../terminal/output.js";

const SCHEMA_HELP = `
A manager creates the schema by itself if its role may do so. Otherwise an
administrator runs this SQL once.

Examples:
  slotyard schema --manager-role jobs --add-role web > slotyard.sql
  slotyard schema --schema mail | psql --single-transaction app`;

export function defineSchema(program: Command): void {
  program
    .command("schema")
    .description("print the SQL that creates a PostgreSQL store")
    .option("--schema <name>", "the schema's name (default: slotyard)")
    .option("--manager-role <role>", "grant this role what a manager needs")
    .option("--add-role <role>", "grant this role the right to add jobs, and nothing else")
    .addHelpText("after", SCHEMA_HELP)
    .action(async (flags: SchemaSqlOptions) => {
      const { schemaSql } = await import("../../../postgres/index.js");
      await printLines([schemaSql(flags).trimEnd()]);
    });
}
