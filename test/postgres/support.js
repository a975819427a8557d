import { afterAll, beforeAll } from "vitest";
import { addInTransaction } from "slotyard/postgres";
import { openClient, startManager } from "../support/jobs.js";
import { startPostgres } from "../support/postgres.js";
import { closing } from "../support/resources.js";

/** Gives the tests of one `describe` a server. Returns an object that has it as `postgres`. */
export function withPostgres(options) {
  const shared = {};
  beforeAll(async () => void (shared.postgres = await startPostgres(options)));
  afterAll(() => shared.postgres?.close());
  return shared;
}

/** A manager on a new schema of `server`, with a client, and a connection as an application has. */
export async function setUp(server, { store: more, ...options } = {}) {
  const store = server.newStore(more);
  const schema = `"${store.schema.replaceAll('"', '""')}"`;
  const manager = await startManager({ store, ...options });
  const db = closing(await server.connect());
  const client = openClient({ url: manager.url });
  return {
    store,
    schema,
    manager,
    client,
    db,
    queue: client.queue("q"),
    add: (data, own, queue = "q", connection = db) =>
      addInTransaction(connection, queue, data, { schema: store.schema, ...own }),
    async addBySql(data, own = {}, queue = "q") {
      const values = [queue, JSON.stringify(data), JSON.stringify(own)];
      return (await db.query(`select ${schema}.add($1, $2, $3) as id`, values)).rows[0].id;
    },
    inbox: async () =>
      (await server.query(`select id, error from ${schema}.inbox order by position`)).map(
        ({ id, error }) => ({ id: id.toString(), error }),
      ),
  };
}
