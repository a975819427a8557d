import { expect, it } from "vitest";
import { setUp, withPostgres } from "../../postgres/support.js";
import { range, startWorker, until } from "../../support/jobs.js";
import { POSTGRES } from "../../support/postgres.js";
import { describeWith } from "../../support/programs.js";
import { closing } from "../../support/resources.js";
import { bytes, chunksOf, loadAll, openStore, readAll, storeError } from "../support.js";

describeWith(POSTGRES, "a PostgreSQL store", () => {
  const shared = withPostgres({
    settings: { autovacuum: "off", synchronous_commit: "off", bytea_output: "escape" },
  });

  async function openPartition(more) {
    const option = shared.postgres.newStore({ leaseTime: 600_000, ...more });
    const opened = await openStore(option);
    const query = (sql) => shared.postgres.query(`${sql}`.replaceAll("$.", `${option.schema}.`));
    return { option, opened, query, partition: await opened.open(0) };
  }

  it("reuses the space of jobs that are gone", async () => {
    const { queue, manager, db, schema } = await setUp(shared.postgres);
    await startWorker("q", () => {}, { url: manager.url, concurrency: 100 });
    const sizes = [];
    for (let round = 0; round < 6; round++) {
      await queue.addAll(
        range(2000).map(() => "x".repeat(500)),
        { removeOnComplete: true },
      );
      await queue.onIdle();
      await db.query(`vacuum (truncate off) ${schema}.records`);
      sizes.push(
        Number(
          (await db.query(`select pg_total_relation_size('${schema}.records') as n`)).rows[0].n,
        ),
      );
    }
    expect(sizes[5]).toBeLessThan(2 * sizes[0]);
  });

  it("does no more work for a write or a poll while a long transaction holds back vacuum", async () => {
    const { option, opened } = await openPartition();
    await opened.close();
    const [db, reader] = [await shared.postgres.connect(), await shared.postgres.connect()].map(
      closing,
    );
    await reader.query("begin isolation level repeatable read; select count(*) from pg_class");
    await db.query(`set search_path = ${option.schema}`);
    const [{ new_fence: fence }] = (
      await db.query("select * from acquire_leases('{0}', '{me}', 1)")
    ).rows;

    /** Makes `count` rounds of all that a busy manager does, and counts the pages that one more reads. */
    async function pagesReadAfter(first, count) {
      const round = (n) => `
        perform add('4');
        perform write_records(0, ${fence}, ${n} - 1, ${n}, array['hot'::bytea], array['v'::bytea],
          null, array[${n}::bigint]);
        perform poll_inbox('{0}', pg_current_snapshot(), '{}');
        perform read_inbox(0, '4', ${n}, pg_current_snapshot(), 10, 1000, 1000);
        perform renew_leases('{0}', array[${fence}], array[${n}::bigint], -60000);
        perform heartbeat('me', '{}', -60000);`;
      await db.query(
        `do $$ begin for n in ${first} .. ${first + count - 1} loop ${round("n")} commit; end loop; end $$`,
      );
      const read = async () => {
        const { rows } = await db.query(`
          select sum(pg_stat_get_xact_blocks_fetched(oid))::integer as n from pg_class
          where relnamespace = current_schema()::regnamespace`);
        return rows[0].n;
      };
      await db.query("begin");
      const before = await read();
      await db.query(`do $$ begin ${round(first + count)} end $$`);
      const pages = (await read()) - before;
      await db.query("commit");
      return pages;
    }
    const early = await pagesReadAfter(1, 600);
    expect(early).toBeGreaterThan(0);
    expect(await pagesReadAfter(602, 5000)).toBeLessThan(early * 1.5);
  });

  it("waits for the disk although the database's default is not to", async () => {
    const { partition, query } = await openPartition();
    await query(`
      create table $.seen (setting text);
      create function $.note() returns trigger language plpgsql as
        $$ begin insert into $.seen values (current_setting('synchronous_commit')); return null; end $$;
      create constraint trigger note after insert on $.records initially deferred
        for each row execute function $.note()`);
    await partition.write([["key", bytes("value")]]);
    expect(await query("select * from $.seen")).toEqual([{ setting: "on" }]);
  });

  it("applies a write of several statements whole, or not at all", async () => {
    const { partition, query, opened } = await openPartition();
    const changes = range(45_000).map((at) => [`${at}`, bytes("x")]);
    await query(`alter table $.records add constraint refuse check (key <> '44999')`);
    await expect(partition.write(changes)).rejects.toMatchObject(storeError(/refuse/));
    await partition.write([["small", bytes("x")]]);
    expect([(await loadAll(partition)).size, await query("select from $.staged_changes")]).toEqual([
      1,
      [],
    ]);
    await partition.write(changes.slice(0, -1));
    expect([
      (await opened.open(0)).loaded.size,
      await query("select from $.staged_changes"),
    ]).toEqual([45_000, []]);
  });

  it("keeps long keys that begin alike apart", async () => {
    const { partition } = await openPartition();
    const keys = ["a", "b"].map((end) => `${"長".repeat(3000)}${end}`);
    await partition.write(keys.map((key, at) => [key, bytes(`${at}`)]));
    await partition.write([[keys[0], undefined]]);
    expect([...(await loadAll(partition))]).toEqual([[keys[1], "1"]]);
    expect((await partition.readRecords(keys)).map((value) => value?.toString())).toEqual([
      undefined,
      "1",
    ]);
  });

  it("names a damaged record or stream, and gives out none of its bytes", async () => {
    const { partition, query } = await openPartition();
    await partition.write([
      ["~bad", bytes("x")],
      ["~good", bytes("y")],
    ]);
    for (const id of ["changed", "cut"])
      await partition.writeStream(id, chunksOf(Buffer.alloc(300_000)));
    await query(`
      update $.records set value = set_byte(value, 0, 0) where key = '~bad';
      update $.stream_chunks set contents = set_byte(contents, 9, 1) where stream = 'changed';
      delete from $.stream_chunks where stream = 'cut' and chunk = 1`);
    const [bad, good] = await partition.readRecords(["~bad", "~good"]);
    expect([bad.message, String(good)]).toEqual([
      expect.stringMatching(/"~bad" of partition 0 .* damaged/),
      "y",
    ]);
    await expect(loadAll(partition)).rejects.toThrow(/Restore a backup/);
    await expect(readAll(partition.readStream("changed"))).rejects.toThrow(
      /chunk 0 has a wrong checksum/,
    );
    await expect(readAll(partition.readStream("cut"))).rejects.toThrow(/not whole/);
  });

  it("starts over when the database comes back with older data", async () => {
    const { partition, query, opened } = await openPartition();
    await partition.write([["key", bytes("forgotten")]]);
    await query("delete from $.records; update $.leases set version = 0, last_write = 0");
    await expect(partition.readRecords(["key"])).rejects.toMatchObject(
      storeError(/does not hold the lease/),
    );
    await until(() => opened.membership.holds(0));
    expect([opened.received("lost"), (await opened.open(0)).loaded.size]).toEqual([[0], 0]);
  });

  it("refuses only new jobs when the disk is full", async () => {
    const { queue, db, schema, manager, add } = await setUp(shared.postgres);
    const stored = await queue.add("before", { removeOnComplete: true });
    await db.query(`
      create function ${schema}.fill() returns trigger language plpgsql as $$ begin raise disk_full; end $$;
      create trigger fill before insert on ${schema}.records
        for each row when (length(new.value) > 500) execute function ${schema}.fill()`);
    await expect(queue.add("x".repeat(600))).rejects.toMatchObject(storeError(/is full/));
    const id = await add("y".repeat(600));
    await manager.warnings.next((text) => text.includes("wait in the inbox"));
    await startWorker("q", ({ data }) => data.length, { url: manager.url });
    expect(await stored.result()).toBe(6);
    await db.query(`drop trigger fill on ${schema}.records`);
    expect(await queue.result(id)).toBe(600);
  });
});
