import { execFileSync } from "node:child_process";
import { addInTransaction, schemaSql } from "slotyard/postgres";
import { expect, it } from "vitest";
import { openStore, storeError } from "../store/support.js";
import { openClient, range, startManager } from "../support/jobs.js";
import { POSTGRES } from "../support/postgres.js";
import { describeWith } from "../support/programs.js";
import { closing } from "../support/resources.js";
import { setUp, withPostgres } from "./support.js";

describeWith(POSTGRES, "the schema", () => {
  const shared = withPostgres({ encoding: "LATIN1" });
  const urlOf = (role) => shared.postgres.url.replace("postgres@", `${role}@`);

  it("is made once when ten managers start together", async () => {
    const store = shared.postgres.newStore({ timeout: 30_000, connections: 1 });
    await Promise.all(range(10).map(() => openStore(store)));
    const sql = `select count(*)::integer from ${store.schema}.leases`;
    expect(await shared.postgres.query(sql)).toEqual([{ count: 64 }]);
  });

  it("is printed for an administrator if the manager's role may not create it", async () => {
    await shared.postgres.query(`create role jobs login; create role "the web" login`);
    await expect(startManager({ store: urlOf("jobs") })).rejects.toMatchObject(
      storeError(
        /permission denied.*"jobs" may not create it.*"slotyard schema --manager-role jobs"/,
      ),
    );
    const flags = ["schema", "--manager-role", "jobs", "--add-role", "the web"];
    const printed = String(execFileSync(process.execPath, ["dist/cli/main.js", ...flags]));
    expect(printed).toBe(schemaSql({ managerRole: "jobs", addRole: "the web" }));
    await shared.postgres.query(printed);

    const { url } = await startManager({ store: urlOf("jobs") });
    const web = closing(await shared.postgres.connect({ user: "the web" }));
    await addInTransaction(web, "長", "😀", { id: "a" });
    await web.query(`select slotyard.add('é', '"é"', '{"id": "b"}')`);
    const client = openClient({ url });
    expect(await (await client.queue("長").get("a")).data()).toBe("😀");
    expect(await (await client.queue("é").get("b")).data()).toBe("é");

    const denied = await shared.postgres.query(`
      select proname from pg_proc where pronamespace = 'slotyard'::regnamespace
        and has_function_privilege('the web', oid, 'execute')
      union all select relname from pg_class where relnamespace = 'slotyard'::regnamespace
        and has_table_privilege('the web', oid, 'select, insert, update, delete') order by 1`);
    expect(denied.map(({ proname }) => proname)).toEqual(["add", "add_encoded"]);
  });

  it("is filled by a role that owns it, but may not create schemas", async () => {
    await shared.postgres.query("create role owner login; create schema own authorization owner");
    const opened = await openStore({ postgres: urlOf("owner"), schema: "own" });
    expect(opened.received("gained")).toHaveLength(64);
  });

  it("is refused if it has a later version, or tables of another program", async () => {
    const { store, schema, db, manager } = await setUp(shared.postgres);
    await manager.close();
    await db.query(`update ${schema}.versions set schema_version = 2`);
    await expect(openStore(store)).rejects.toMatchObject(storeError(/version 2.*upgrade slotyard/));
    await db.query("create schema app; create table app.members (name text)");
    await expect(openStore({ ...store, schema: "app" })).rejects.toMatchObject(
      storeError(/"members" already exists; choose a schema of its own/),
    );
  });
});
