// The functions with which users add to the inbox, and with which managers read it. Names are kept as
// UTF-8 bytes, since PostgreSQL's text cannot hold a NUL.
import { MAX_NAME_LENGTH } from "../../../model/names.js";
import { PARTITIONS } from "../../../model/partitions.js";
import type { SqlFunction } from "./sql-function.js";
import { MAX_INBOX_ROWS } from "./tables.js";

/** The functions that a role needs in order to add jobs. They run with the rights of their owner. */
export const ADD_FUNCTIONS = ["add", "add_encoded"];

/** The SQLSTATE with which an add is refused while the inbox is full. */
export const INBOX_FULL = "SY002";

const IS_DUE = "(retry_at is null or retry_at <= now())";

/** The rows of the transactions that have ended between the snapshots `p_since` and `snapshot`. */
const COMMITTED_SINCE = `
          select queue, partition, position from inbox
          where transaction >= pg_snapshot_xmax(p_since) and transaction < pg_snapshot_xmax(snapshot)
          union all
          select queue, partition, position from inbox where transaction = any (array(
            select id from pg_snapshot_xip(p_since) as id where pg_visible_in_snapshot(id, snapshot)
          ))`;

export const INBOX_FUNCTIONS: readonly SqlFunction[] = [
  {
    // Counting is slow, so it is done only when the room that the last count found has been used. The
    // last hundredth is left unused, or a nearly full inbox would be counted for nearly every row.
    name: "check_inbox_room",
    parameters: "p_position bigint",
    returns: "void",
    body: `
    declare
      room bigint;
    begin
      if p_position <= (select last_value from inbox_room_until) then
        return;
      end if;
      if extract(epoch from clock_timestamp()) >= (select last_value from inbox_full_until) then
        select ${MAX_INBOX_ROWS} - count(*) into room from inbox;
        if room >= ${MAX_INBOX_ROWS} / 100 then
          perform setval('inbox_room_until', p_position + room);
          return;
        end if;
        perform setval('inbox_full_until', extract(epoch from clock_timestamp())::bigint + 5);
      end if;
      raise exception 'the inbox is full: its limit is ${MAX_INBOX_ROWS} rows that are not yet jobs'
        using errcode = '${INBOX_FULL}', hint = 'Start a manager, or let the full queues drain.';
    end`,
  },
  {
    // The partition is found as in `partitionOf`. The notification goes out at the commit, on the
    // channel that is named after the schema.
    name: "append_to_inbox",
    parameters: "p_queue bytea, p_id bytea, p_is_json boolean, p_data bytea, p_options bytea",
    returns: "void",
    body: `
    declare
      hash bigint := 2166136261;
      added bigint;
    begin
      for i in 0 .. length(p_queue) - 1 loop
        hash := ((hash # get_byte(p_queue, i)) * 16777619) & 4294967295;
      end loop;
      insert into inbox (partition, is_json, queue, id, data, options)
      values (hash % ${PARTITIONS}, p_is_json, p_queue, p_id, p_data, p_options)
      returning position into added;
      perform check_inbox_room(added);
      perform pg_notify(current_schema(), (hash % ${PARTITIONS})::text);
    end`,
  },
  {
    name: "add",
    parameters: "queue text, data jsonb default null, options jsonb default null",
    returns: "text",
    attributes: "security definer",
    body: `
    declare
      id text := coalesce(options ->> 'id', gen_random_uuid()::text);
    begin
      options := jsonb_strip_nulls(coalesce(nullif(options, 'null'), '{}'));
      if coalesce(length(queue), 0) not between 1 and ${MAX_NAME_LENGTH} then
        raise invalid_parameter_value
          using message = 'a queue''s name must have from 1 to ${MAX_NAME_LENGTH} characters';
      elsif jsonb_typeof(options) <> 'object' then
        raise invalid_parameter_value
          using message = 'options must be a JSON object; got ' || jsonb_typeof(options);
      elsif length(id) not between 1 and ${MAX_NAME_LENGTH}
        or jsonb_typeof(options -> 'id') not in ('string', 'number')
      then
        raise invalid_parameter_value
          using message = 'id must be a number, or a string of 1 to ${MAX_NAME_LENGTH} characters';
      end if;
      perform append_to_inbox(convert_to(queue, 'UTF8'), convert_to(id, 'UTF8'), true,
        convert_to(coalesce(data, 'null')::text, 'UTF8'), convert_to((options - 'id')::text, 'UTF8'));
      return id;
    end`,
  },
  {
    // `addInTransaction` calls this. Its arguments are base64, since every driver can send text.
    name: "add_encoded",
    parameters: "queue text, id text, data text, options text",
    returns: "boolean",
    attributes: "security definer",
    body: `
    begin
      perform append_to_inbox(decode(queue, 'base64'), decode(id, 'base64'), false,
        decode(data, 'base64'), decode(options, 'base64'));
      return true;
    end`,
  },
  {
    // This returns the current snapshot in its first row, and then each queue that has rows to read.
    // In `p_rescanned` those are all rows. In `p_partitions` they are the refused rows that are due,
    // and the rows of the transactions that have ended since the snapshot `p_since`. A position would
    // not do for that, because a row with a low position can be committed at any later time.
    name: "poll_inbox",
    parameters: "p_partitions integer[], p_since pg_snapshot, p_rescanned integer[]",
    returns: "table (snapshot_or_hex_queue text, in_partition integer, first_position bigint)",
    attributes: "stable",
    body: `
    declare
      snapshot pg_snapshot := pg_current_snapshot();
      scanned integer;
      earliest record;
      last_hash bytea;
    begin
      return query select snapshot::text, null::integer, null::bigint;
      foreach scanned in array p_rescanned loop
        last_hash := '';
        loop
          select queue, position into earliest from inbox
          where partition = scanned and sha256(queue) > last_hash
          order by sha256(queue), position limit 1;
          exit when not found;
          return query select encode(earliest.queue, 'hex'), scanned, earliest.position;
          last_hash := sha256(earliest.queue);
        end loop;
      end loop;
      return query
        with changed as materialized (${COMMITTED_SINCE}
          union all
          select queue, partition, position from inbox
          where retry_at <= now() and retry_at > now() - interval '1 minute'
        )
        select encode(queue, 'hex'), partition, min(position) from changed
        where partition = any (p_partitions) group by queue, partition;
    end`,
  },
  {
    // `p_from` allows only for the rows that a poll has seen, up to its snapshot `p_since`. A row that
    // has been committed since then may lie before it, and must not be overtaken.
    name: "read_inbox",
    parameters:
      "p_partition integer, p_queue bytea, p_from bigint, p_since pg_snapshot, p_limit integer, " +
      "p_max_bytes bigint, p_max_data_size bigint",
    returns:
      "table (row_position bigint, last_error text, hex_id text, row_is_json boolean, " +
      "hex_data text, data_size integer, hex_options text, age bigint)",
    attributes: "stable",
    body: `
    declare
      snapshot pg_snapshot := pg_current_snapshot();
      lowest bigint := 0;
    begin
      if p_since is not null then
        with unseen as materialized (${COMMITTED_SINCE}
        )
        select least(p_from, min(position)) into lowest from unseen where queue = p_queue;
      end if;
      return query
        select position, error, encode(id, 'hex'), is_json,
          case when length(data) <= p_max_data_size then encode(data, 'hex') else '' end,
          length(data), encode(options, 'hex'),
          floor(extract(epoch from statement_timestamp() - added_at) * 1000)::bigint
        from (
          select *, sum(length(data) + length(options)) over (
            order by position rows between unbounded preceding and 1 preceding
          ) as bytes_before
          from (
            select * from inbox
            where partition = p_partition and sha256(queue) = sha256(p_queue) and position >= lowest
              and ${IS_DUE}
            order by position limit p_limit
          ) as limited
        ) as measured
        where coalesce(bytes_before, 0) < p_max_bytes order by position;
    end`,
  },
  {
    name: "find_in_inbox",
    parameters: "p_queues bytea[], p_ids bytea[]",
    returns: "table (row_position bigint, last_error text)",
    attributes: "stable",
    body: `
    begin
      return query
        select first.position, first.error
        from unnest(p_queues, p_ids) with ordinality as wanted (queue, id, number)
        left join lateral (
          select position, error from inbox
          where sha256(inbox.id) = sha256(wanted.id) and inbox.queue = wanted.queue
          order by error is not null, position limit 1
        ) as first on true
        order by wanted.number;
    end`,
  },
  {
    // The wait before the next try is the row's age, from one second up to five minutes.
    name: "refuse_inbox_rows",
    parameters: "p_positions bigint[], p_errors text[]",
    returns: "void",
    body: `
    begin
      update inbox set error = refused.error,
        retry_at = now() + least(greatest(now() - added_at, interval '1 second'), interval '5 minutes')
      from unnest(p_positions, p_errors) as refused (number, error)
      where position = refused.number;
    end`,
  },
];
