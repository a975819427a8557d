// The functions that read and write a partition's records and streams. All but `apply_changes` are
// fenced. Bytes are returned in hexadecimal, whatever the server's `bytea_output`.
import { CHECK_LEASE, PROOF, changeLease } from "./lease-functions.js";
import type { SqlFunction } from "./sql-function.js";

const NEWEST = "order by version desc limit 1";

export const RECORD_FUNCTIONS: readonly SqlFunction[] = [
  {
    // A null value deletes its record. A key has at most one row, which is also its newest.
    name: "apply_changes",
    parameters: "p_partition integer, p_version bigint, p_keys bytea[], p_values bytea[]",
    returns: "void",
    body: `
    begin
      delete from records where ctid = any (array(
        select (select ctid from records where partition = p_partition and key = changed ${NEWEST})
        from unnest(p_keys) as changed
      ));
      insert into records (version, partition, key, value)
      select p_version, p_partition, key, value
      from (select unnest(p_keys) as key, unnest(p_values) as value) as changes
      where value is not null;
    end`,
  },
  {
    name: "stage_changes",
    parameters: `${PROOF}, p_write bigint, p_part integer, p_keys bytea[], p_values bytea[]`,
    returns: "void",
    body: `
    begin
      ${CHECK_LEASE}
      insert into staged_changes values (p_partition, p_fence, p_write, p_part, p_keys, p_values)
      on conflict do nothing;
    end`,
  },
  {
    // Unless `p_staged_parts` is null, this also applies that many parts from `stage_changes`, and
    // drops what earlier writes have staged in vain. It returns the lease's version.
    name: "write_records",
    parameters:
      `${PROOF}, p_write bigint, p_keys bytea[], p_values bytea[], p_staged_parts integer, ` +
      `p_inbox_rows bigint[]`,
    returns: "bigint",
    body: `
    declare
      lease leases;
      staged staged_changes;
    begin
      ${changeLease("p_write")}
      if lease.last_write >= p_write then
        return lease.version;
      end if;
      if p_staged_parts is not null then
        for i in 0 .. p_staged_parts - 1 loop
          select * into strict staged from staged_changes
          where partition = p_partition and fence = p_fence and write = p_write and part = i;
          perform apply_changes(p_partition, lease.version, staged.keys, staged.new_values);
        end loop;
        delete from staged_changes where partition = p_partition and write <= p_write;
      end if;
      perform apply_changes(p_partition, lease.version, p_keys, p_values);
      if p_inbox_rows is not null then
        delete from inbox where position = any (p_inbox_rows);
      end if;
      return lease.version;
    end`,
  },
  {
    // This returns a row for each key in order, but stops once it has returned `p_max_bytes`.
    name: "read_records",
    parameters: `${PROOF}, p_keys bytea[], p_max_bytes bigint`,
    returns: "setof text",
    attributes: "stable",
    body: `
    declare
      stored bytea;
    begin
      ${CHECK_LEASE}
      for stored in
        select (select value from records where partition = p_partition and key = wanted ${NEWEST})
        from unnest(p_keys) as wanted
      loop
        return next encode(stored, 'hex');
        p_max_bytes := p_max_bytes - coalesce(length(stored), 0);
        exit when p_max_bytes <= 0;
      end loop;
    end`,
  },
  {
    name: "scan_records",
    parameters: `${PROOF}, p_from bytea, p_before bytea, p_max_bytes bigint`,
    returns: "table (hex_key text, hex_value text)",
    attributes: "stable",
    body: `
    declare
      stored record;
    begin
      ${CHECK_LEASE}
      for stored in
        select key, value from records
        where partition = p_partition and key >= p_from and key < p_before order by key
      loop
        hex_key := encode(stored.key, 'hex');
        hex_value := encode(stored.value, 'hex');
        return next;
        p_max_bytes := p_max_bytes - length(stored.key) - length(stored.value);
        exit when p_max_bytes <= 0;
      end loop;
    end`,
  },
  {
    // Only the last chunk's commit must wait for the disk, because the log is written in order.
    name: "write_chunk",
    parameters: `${PROOF}, p_stream text, p_chunk integer, p_contents bytea, p_is_last boolean`,
    returns: "bigint",
    body: `
    declare
      lease leases;
    begin
      if p_is_last then
      ${changeLease()}
      else
      ${CHECK_LEASE}
      perform set_config('synchronous_commit', 'off', true);
      end if;
      if p_is_last and p_chunk > (select count(*) from stream_chunks
        where partition = p_partition and stream = p_stream and chunk < p_chunk)
      then
        raise exception 'a part of the stream % was lost or removed while it was written', p_stream;
      end if;
      insert into stream_chunks values (p_partition, p_stream, p_chunk, p_contents)
      on conflict do nothing;
      return lease.version;
    end`,
  },
  {
    name: "read_chunk",
    parameters: `${PROOF}, p_stream text, p_chunk integer`,
    returns: "text",
    attributes: "stable",
    body: `
    begin
      ${CHECK_LEASE}
      return (select encode(contents, 'hex') from stream_chunks
        where partition = p_partition and stream = p_stream and chunk = p_chunk);
    end`,
  },
  {
    // This deletes up to `p_max_chunks` from the stream's end, and returns whether any may be left.
    name: "remove_chunks",
    parameters: `${PROOF}, p_stream text, p_max_chunks integer`,
    returns: "boolean",
    body: `
    declare
      removed integer;
    begin
      ${CHECK_LEASE}
      delete from stream_chunks where ctid = any (array(
        select ctid from stream_chunks where partition = p_partition and stream = p_stream
        order by chunk desc limit p_max_chunks
      ));
      get diagnostics removed = row_count;
      return removed = p_max_chunks;
    end`,
  },
  {
    name: "list_streams",
    parameters: PROOF,
    returns: "setof text",
    attributes: "stable",
    body: `
    begin
      ${CHECK_LEASE}
      return query select distinct stream::text from stream_chunks where partition = p_partition;
    end`,
  },
];
