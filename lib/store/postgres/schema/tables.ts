// The tables of a PostgreSQL store. docs/postgres.md describes their columns.
//
// While any transaction on the server is open, vacuum keeps every version of a row since its start. A
// lookup by a fixed key would then step over all of that row's versions, and get slower with each
// write. Every row that changes often is therefore found through a column that grows with each change:
// `version` or `expires_at`. An index leads straight to the newest entry.
import { PARTITIONS } from "../../../model/partitions.js";
import { FORMAT } from "../../format.js";

/** The version of the tables and functions. The records in them have the version `FORMAT`. */
export const SCHEMA_VERSION = 1;

export const MAX_INBOX_ROWS = 10_000_000;

/** Vacuum runs once a twentieth of a table is dead, and is not throttled. */
const EAGER_VACUUM = `with (
  autovacuum_vacuum_scale_factor = 0.05, autovacuum_vacuum_cost_delay = 0,
  toast.autovacuum_vacuum_scale_factor = 0.05, toast.autovacuum_vacuum_cost_delay = 0
)`;

/** Returns the statements that create the tables in the schema whose quoted name is `schema`. */
export function tablesSql(schema: string): string {
  return `
create table ${schema}.versions (
  schema_version integer primary key,
  record_format integer not null
);
insert into ${schema}.versions values (${SCHEMA_VERSION}, ${FORMAT});

create table ${schema}.members (
  expires_at timestamptz not null,
  name text not null,
  state text not null,
  primary key (expires_at, name)
);

create table ${schema}.leases (
  partition integer not null,
  fence bigint not null default 0,
  version bigint not null default 0,
  last_write bigint not null default 0,
  owner text,
  granted_until timestamptz,
  primary key (partition, fence, version)
) ${EAGER_VACUUM};
insert into ${schema}.leases (partition) select generate_series(0, ${PARTITIONS - 1});

create table ${schema}.renewals (
  expires_at timestamptz not null,
  id uuid not null default gen_random_uuid(),
  partitions integer[] not null,
  fences bigint[] not null,
  primary key (expires_at, id)
);

create table ${schema}.records (
  version bigint not null,
  partition integer not null,
  key bytea not null,
  value bytea not null,
  primary key (partition, key, version)
) ${EAGER_VACUUM};
alter table ${schema}.records alter value set storage external;

create table ${schema}.staged_changes (
  partition integer not null,
  fence bigint not null,
  write bigint not null,
  part integer not null,
  keys bytea[] not null,
  new_values bytea[] not null,
  primary key (partition, fence, write, part)
) ${EAGER_VACUUM};
alter table ${schema}.staged_changes
  alter keys set storage external, alter new_values set storage external;

create table ${schema}.stream_chunks (
  partition integer not null,
  stream text collate "C" not null,
  chunk integer not null,
  contents bytea not null,
  primary key (partition, stream, chunk)
) ${EAGER_VACUUM};
alter table ${schema}.stream_chunks alter contents set storage external;

create table ${schema}.inbox (
  position bigint generated always as identity primary key,
  transaction xid8 not null default pg_current_xact_id(),
  added_at timestamptz not null default clock_timestamp(),
  partition integer not null,
  is_json boolean not null,
  queue bytea not null,
  id bytea not null,
  data bytea not null,
  options bytea not null,
  error text,
  retry_at timestamptz
) ${EAGER_VACUUM};
-- A name can be too long for an index, so its hash is indexed.
create index on ${schema}.inbox (partition, sha256(queue), position);
create index on ${schema}.inbox (sha256(id));
create index on ${schema}.inbox (transaction);
create index on ${schema}.inbox (retry_at) where retry_at is not null;

-- A sequence holds a number outside any transaction. Up to this position, the inbox is sure to have room.
create sequence ${schema}.inbox_room_until start ${MAX_INBOX_ROWS};
-- Until this second since 1970, the inbox is taken to be full without its rows being counted again.
create sequence ${schema}.inbox_full_until;
`;
}
