import { Readable } from "node:stream";
import { sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import knex from "knex";
import { addInTransaction, schemaSql } from "slotyard/postgres";
import { describe, expect, it, onTestFinished } from "vitest";
import { partitionOf } from "../../dist/model/partitions.js";
import { MAX_INBOX_ROWS } from "../../dist/store/postgres/schema/tables.js";
import { startProxy } from "../store/proxy.js";
import { collect, counts, failure, openClient, range, until } from "../support/jobs.js";
import { startManager, startManualWorker, startWorker } from "../support/jobs.js";
import { POSTGRES, startPgBouncer } from "../support/postgres.js";
import { describeWith } from "../support/programs.js";
import { closing } from "../support/resources.js";
import { setUp, withPostgres } from "./support.js";

const echo = ({ data }) => data;
const idsIn = async (queue) => (await collect(queue.list())).map(({ id }) => id).sort();

describeWith(POSTGRES, "a job that is added in a transaction", () => {
  const shared = withPostgres();

  it("exists once the transaction commits, and never if it rolls back", async () => {
    const { db, add, addBySql, queue, manager, inbox } = await setUp(shared.postgres);
    await db.query("begin");
    const dropped = [await add("dropped"), await addBySql("dropped")];
    await db.query("rollback; begin");
    const kept = [await add("by library"), await addBySql("by SQL")];
    await db.query("savepoint inner_part");
    dropped.push(await add("dropped"));
    await db.query("rollback to inner_part");
    expect(await queue.get(kept[0])).toBeUndefined();
    await db.query("commit");

    expect((await queue.get(kept[1])).state).toBe("waiting");
    await startWorker("q", echo, { url: manager.url });
    expect(await Promise.all(kept.map((id) => queue.result(id)))).toEqual(["by library", "by SQL"]);
    for (const id of dropped) expect((await failure(queue.result(id))).code).toBe("ERR_NOT_FOUND");
    expect([await queue.counts(), await inbox()]).toEqual([counts({ completed: 2 }), []]);
  });

  it("is refused while the inbox is full, and accepted again once a manager has emptied it", async () => {
    const store = shared.postgres.newStore();
    const { schema } = store;
    const db = closing(await shared.postgres.connect());
    await db.query(schemaSql({ schema }).replaceAll(String(MAX_INBOX_ROWS), "300"));
    const add = () => addInTransaction(db, "q", 0, { schema });
    await db.query(`select ${schema}.add('q') from generate_series(1, 300)`);
    for (const refusal of [await failure(add()), await failure(add())])
      expect(refusal).toMatchObject({
        code: "ERR_FULL",
        message: expect.stringContaining("limit is 300 rows"),
      });

    const queue = openClient({ manager: await startManager({ store }) }).queue("q");
    await until(async () => (await queue.counts()).waiting === 300);
    // This stands in for the five seconds for which a full inbox is not counted again.
    await db.query(`select setval('${schema}.inbox_full_until', 1)`);
    expect((await queue.get(await add())).state).toBe("waiting");
  });

  it("has a result to wait for at once, although no notification has come yet", async () => {
    const { db, schema, add, queue, manager } = await setUp(shared.postgres);
    await startWorker("q", echo, { url: manager.url });
    for (const round of range(30)) {
      const id = await add(round, { id: "reused", removeOnComplete: true });
      expect(await queue.result(id)).toBe(round);
    }
    const { rows } = await db.query(`select ${schema}.add('q') as id`);
    expect(await queue.result(rows[0].id)).toBeNull();
  });

  it("waits for a manager, and counts its delay from the call", async () => {
    const { add, store, manager, schema, db } = await setUp(shared.postgres);
    await manager.close();
    await add("overdue", { id: "a", delay: 60_000 });
    await add("early", { id: "b", delay: 7_200_000 });
    await add("expired", { id: "c", waitTimeout: 60_000 });
    await db.query(`update ${schema}.inbox set added_at = added_at - interval '1 hour'`);
    const queue = openClient({ url: (await startManager({ store })).url }).queue("q");
    expect((await failure(queue.result("c"))).code).toBe("ERR_WAIT_TIMEOUT");
    expect(await queue.counts()).toEqual(counts({ waiting: 1, delayed: 1, failed: 1 }));
    const { dueAt, createdAt } = await queue.get("b");
    expect(Math.round((dueAt - createdAt) / 600_000)).toBe(6);
  });

  it("is found although it commits long after later transactions", async () => {
    const { add, queue, manager } = await setUp(shared.postgres);
    const { started } = await startManualWorker("q", { url: manager.url, concurrency: 10 });
    const slow = closing(await shared.postgres.connect());
    await slow.query("begin");
    await add("first written", {}, "q", slow);
    for (const round of range(3)) {
      await add(round);
      expect((await started.next()).data).toBe(round);
    }
    await slow.query("commit");
    expect((await started.next()).data).toBe("first written");
    expect(await queue.counts()).toEqual(counts({ running: 4 }));
  });

  it.each(["before", "after"])(
    "is not overtaken by a later row, if no poll has seen it and it was written %s the last one",
    async (when) => {
      const { add, queue, manager, schema, db } = await setUp(shared.postgres);
      const { started } = await startManualWorker("q", { url: manager.url, concurrency: 10 });
      const addWithoutNotifying = (connection, id) =>
        connection.query(
          `insert into ${schema}.inbox (partition, is_json, queue, id, data, options)
           values (${partitionOf("q")}, true, 'q', $1, 'null', '{}')`,
          [Buffer.from(id)],
        );
      const slow = closing(await shared.postgres.connect());
      await slow.query("begin");
      if (when === "before") await addWithoutNotifying(slow, "earlier");
      await add("polled");
      await started.next();
      if (when === "after") await addWithoutNotifying(slow, "earlier");
      await slow.query("commit");
      await addWithoutNotifying(db, "later");
      await queue.get("later");
      for (const id of ["earlier", "later"]) expect((await started.next()).job.id).toBe(id);
    },
  );

  it("keeps its order among many, across several batches and processes", async () => {
    const { db, schema, client, inbox } = await setUp(shared.postgres, { processes: 2 });
    await db.query(
      `select count(${schema}.add('q' || n % 2, to_jsonb(n), jsonb_build_object('id', n)))
      from generate_series(0, 9999) as n`,
    );
    await until(async () => (await inbox()).length === 0);
    for (const parity of [0, 1]) {
      const queue = client.queue(`q${parity}`);
      await queue.get(String(9998 + parity));
      const ids = (await collect(queue.list({ state: "waiting" }))).map(({ id }) => Number(id));
      expect(ids).toEqual(range(5000).map((at) => 2 * at + parity));
    }
  });

  it("takes the options of add, and is skipped if its id is taken", async () => {
    const { add, addBySql, queue, inbox } = await setUp(shared.postgres);
    const options = { priority: 5, name: "n", group: "g" };
    const at = "2999-01-02T03:04:05.678+00:00";
    await add(1, { ...options, id: "a", at: new Date(at), retries: Infinity });
    await addBySql(2, { ...options, id: 7, at, retries: "Infinity", key: null });
    await add("repeat", { id: "a" });
    const expected = { ...options, state: "delayed", dueAt: Date.parse(at) };
    for (const id of ["a", "7"]) expect(await queue.get(id)).toMatchObject(expected);
    await until(async () => (await inbox()).length === 0);
    expect([await (await queue.get("a")).data(), await idsIn(queue)]).toEqual([1, ["7", "a"]]);
  });

  it("can depend on jobs that are still in the inbox, as can a client's job", async () => {
    const { db, add, client, manager } = await setUp(shared.postgres, { processes: 2 });
    const sum = async (job) => (await job.inputs()).reduce((a, b) => a + b, job.data);
    for (const name of ["a", "b"]) await startWorker(name, sum, { url: manager.url });
    await db.query("begin");
    let after = [];
    for (const queue of ["a", "b", "a", "b", "b", "a"])
      after = [{ queue, id: await add(1, { after }, queue) }];
    await db.query("commit");
    expect(await (await client.queue("b").add(10, { after })).result()).toBe(16);
  });

  it("keeps a NUL, half a surrogate pair and quotes intact, in a schema with an awkward name", async () => {
    const store = { schema: `it's "$$ é"; --` };
    const { add, client, manager, db, schema } = await setUp(shared.postgres, { store });
    const [name, id] = [`\0'é${"長".repeat(1000)}`, `"\0${"😀".repeat(500)}`];
    const data = {
      "\0": "\ud800 \0 ');--",
      at: new Date(5),
      bytes: Buffer.of(0, 255),
      big: 2n ** 70n,
    };
    await add(data, { id, key: "k\0", group: id }, name);
    await client.queue(name).group(id).configure({ concurrency: 2 });
    await client.queue(name).get(id);
    await manager.close();

    const { url } = await startManager({ store: { ...store, postgres: shared.postgres.url } });
    await startWorker(name, echo, { url });
    const restarted = openClient({ url });
    expect(await restarted.queue(name).result(id)).toEqual(data);
    const { rows } = await db.query(`select ${schema}.add('é長😀', '"x"') as id`);
    expect((await restarted.queue("é長😀").get(rows[0].id)).state).toBe("waiting");
  });

  it("is refused before any SQL is sent if an argument is wrong", async () => {
    const client = { query: () => expect.unreachable() };
    for (const [args, message] of [
      [[{}, "q"], /client.query must be a function/],
      [[client, ""], /queue's name/],
      [[client, "q", () => {}], /function/],
      [[client, "q", { file: Readable.from([]) }], /cannot have a stream/],
      [[client, "q", 1, { priority: "high" }], /priority must be/],
      [[client, "q", 1, { at: 1, delay: 1 }], /either at or delay/],
      [[client, "q", 1, { debounce: 5 }], /key/],
      [[client, "q", 1, { schema: "x".repeat(64) }], /schema must be at most 63 bytes/],
    ])
      await expect(addInTransaction(...args)).rejects.toThrow(message);
  });

  it("says what is wrong with a call in SQL, or with a database that has no store", async () => {
    const { db, schema, inbox } = await setUp(shared.postgres);
    for (const [args, message] of [
      ["null", /queue's name must have/],
      ["'q', '1', '[]'", /options must be a JSON object; got array/],
      [`'q', '1', '{"id": ""}'`, /id must be/],
      [`'q', '1', '{"id": {}}'`, /id must be/],
    ])
      await expect(db.query(`select ${schema}.add(${args})`)).rejects.toThrow(message);
    await expect(addInTransaction(db, "q", 1)).rejects.toThrow(
      /not exist; start a manager .* once/,
    );
    expect(await inbox()).toEqual([]);
  });

  describe("that cannot become a job", () => {
    it("stays in the inbox with the reason, and holds no other row up", async () => {
      const { db, schema, add, addBySql, queue, manager, inbox } = await setUp(shared.postgres, {
        maxPayloadBytes: 2000,
        queueDefaults: { maxWaitingBytes: 1000 },
      });
      await db.query("begin");
      await addBySql(1, { id: "good 1" });
      await addBySql(1, { id: "value", priority: "high" });
      await addBySql(1, { id: "name", priorty: 1 });
      await db.query(`select ${schema}.add('q', '9007199254740993', '{"id": "number"}')`);
      await add("x".repeat(3000), { id: "large" });
      await add("x".repeat(30_000), { id: "huge" });
      await add("x".repeat(1500), { id: "never fits" });
      await add(1, { id: "dependency", after: ["é\0"] });
      await add(1, { id: "cycle", after: ["cycle"] });
      await add(1, { id: "good 2" });
      await db.query("commit");

      const reasons = {
        value: /priority must be/,
        name: /priorty/,
        number: /9007199254740993 cannot be kept exactly/,
        large: /is 300\d bytes.*maxPayloadBytes/,
        huge: /is 3000\d bytes/,
        "never fits": /maxWaitingBytes is 1000/,
        dependency: /has no job/,
        cycle: /has no job "cycle"/,
      };
      for (const [id, reason] of Object.entries(reasons)) {
        const message = expect.stringMatching(reason);
        expect(await failure(queue.result(id))).toMatchObject({ code: "ERR_NOT_FOUND", message });
      }
      expect(await inbox()).toEqual(
        Object.entries(reasons).map(([id, reason]) => ({
          id,
          error: expect.stringMatching(reason),
        })),
      );
      expect(await idsIn(queue)).toEqual(["good 1", "good 2"]);
      expect(await manager.warnings.next()).toMatch(/"q" stays in the inbox \(and so do 7 more/);
    });

    it("becomes one by itself when the reason is gone", async () => {
      const { add, queue, manager } = await setUp(shared.postgres);
      const { started } = await startManualWorker("q", { url: manager.url });
      await add("patient", { lanes: ["later"] });
      expect(await manager.warnings.next()).toMatch(/later/);
      await queue.lane("later");
      expect((await started.next()).data).toBe("patient");
      expect(manager.warnings.all).toHaveLength(1);
    });

    it("waits in order while its queue is full, and holds no other queue up", async () => {
      const { db, add, client, queue, manager, inbox } = await setUp(shared.postgres);
      const neighbour = range(1000)
        .map(String)
        .find((name) => partitionOf(name) === partitionOf("q"));
      await queue.configure({ maxWaiting: 3 });
      await db.query("begin");
      for (const at of range(20)) await add(at, { id: `${at}` });
      const other = await add("other", {}, neighbour);
      await db.query("commit");

      expect(await manager.warnings.next()).toMatch(/wait in the inbox: .*maxWaiting is 3/);
      expect((await client.queue(neighbour).get(other)).state).toBe("waiting");
      expect([await queue.get("19"), (await inbox()).length]).toEqual([undefined, 17]);
      const [last, order] = [queue.result("19"), []];
      await startWorker("q", ({ data }) => order.push(data), { url: manager.url });
      expect([await last, order]).toEqual([20, range(20)]);
    });
  });

  it("is neither lost nor doubled if the write that imports it is never answered", async () => {
    const proxy = await startProxy(shared.postgres);
    const store = { postgres: proxy.url, timeout: 1000, leaseTime: 600_000, connections: 1 };
    const { add, queue, inbox, manager } = await setUp(shared.postgres, { store });
    proxy.silenceAfter("write_records");
    await add("once", { id: "a" });
    await until(async () => (await inbox()).length === 0);
    await manager.warnings.next();
    await until(() => proxy.unanswered >= 2);
    await proxy.deliver();
    // A manager that took the write for failed would remove the job with its next write.
    await until(() => queue.add("next", { id: "b" }).catch(() => false));
    expect(await idsIn(queue)).toEqual(["a", "b"]);
  });

  it.each([
    [
      "Knex",
      async (connection, add) => {
        const db = knex({ client: "pg", connection });
        onTestFinished(() => db.destroy());
        await db.transaction((trx) =>
          add({ query: (text, values) => trx.raw(text.replace(/\$\d/g, "?"), values) }),
        );
      },
    ],
    [
      "Drizzle",
      async (connection, add) => {
        const db = drizzle(connection);
        onTestFinished(() => db.$client.end());
        await db.transaction((tx) =>
          add({ query: (text, values) => tx.execute(sql(text.split(/\$\d/), ...values)) }),
        );
      },
    ],
  ])("commits and rolls back with a transaction of %s", async (_, transact) => {
    const { add, queue } = await setUp(shared.postgres);
    const { url } = shared.postgres;
    const abandoned = transact(url, async (client) => {
      await add("dropped", { id: "dropped" }, "q", client);
      throw new Error("abandoned");
    });
    await expect(abandoned).rejects.toThrow("abandoned");
    await transact(url, (client) => add({ at: new Date(1) }, { id: "kept" }, "q", client));
    expect(await (await queue.get("kept")).data()).toEqual({ at: new Date(1) });
    expect(await idsIn(queue)).toEqual(["kept"]);
  });

  describeWith(["pgbouncer"], "behind PgBouncer in transaction mode", () => {
    it("is found by polling, and the store works as ever", async () => {
      const bouncer = closing(await startPgBouncer(shared.postgres));
      const { add, queue, manager, store, db } = await setUp(bouncer, { processes: 2 });
      const { started } = await startManualWorker("q", { url: manager.url });
      await add("polled");
      (await started.next()).resolve();
      await queue.add(Readable.from(["contents"]), { id: "file", delay: 3_600_000 });
      for (let i = 0; i < 6; i++)
        expect((await db.query("select pg_listening_channels()")).rows).toEqual([]);
      await manager.close();

      const restarted = openClient({ url: (await startManager({ store })).url }).queue("q");
      expect(String(await collect(await (await restarted.get("file")).data()))).toBe("contents");
      expect(manager.warnings.all).toEqual([]);
    });
  });
});
