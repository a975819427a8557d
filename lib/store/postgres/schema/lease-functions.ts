// The functions that keep the list of live processes and the leases. Each must be safe to run twice,
// or long after it was sent.
//
// A row of `leases` has these columns:
//   fence          A number that rises each time that the partition is acquired.
//   version        A number that rises with each change to the partition. If it is lower than the
//                  last version that the owner saw, the database has lost changes.
//   last_write     The number of the owner's last write. A write that is not higher is ignored.
//   granted_until  The lease lasts until then, or for as long as a row of `renewals` names its fence.
//
// A renewal is a row of its own, so it never waits for a write that has locked the lease's row.
import type { SqlFunction } from "./sql-function.js";

/** The SQLSTATE with which a fenced function refuses a caller whose lease has been superseded. */
export const LEASE_LOST = "SY001";

/** The first parameters of every fenced function, that is, one that only a lease's holder may call. */
export const PROOF = "p_partition integer, p_fence bigint, p_version bigint";

const IS_PROVED = "partition = p_partition and fence = p_fence and version >= p_version";
const REFUSE_IF_NOT_FOUND = `if not found then
        raise exception 'the lease of partition % is lost', p_partition using errcode = '${LEASE_LOST}';
      end if;`;

/** The first statements of a fenced function that does not change the lease. */
export const CHECK_LEASE = `perform from leases where ${IS_PROVED};
      ${REFUSE_IF_NOT_FOUND}`;

/** Makes the commit wait for the disk, even where the database's default is not to. */
const COMMIT_DURABLY = `if current_setting('synchronous_commit') = 'off' then
        perform set_config('synchronous_commit', 'on', true);
      end if;`;

/**
 * Checks the lease, locks it until the commit, and raises its version. The function must declare
 * `lease`, which then has the new version and the previous `last_write`.
 */
export function changeLease(lastWrite = "last_write"): string {
  return `select * into lease from leases where ${IS_PROVED} for update;
      ${REFUSE_IF_NOT_FOUND}
      ${COMMIT_DURABLY}
      update leases set version = version + 1, last_write = greatest(last_write, ${lastWrite})
      where partition = p_partition and fence = p_fence and version = lease.version;
      lease.version := lease.version + 1;`;
}

const EXPIRY = "now() + p_lease_time * interval '1 millisecond'";
/** Rows that expired before this are left to `live_members`, so that no round steps over them all. */
const RECENTLY = "now() - interval '30 seconds'";
const LIVE_STATES = `return query select distinct on (name) state from members
        where expires_at > now() order by name, expires_at desc;`;

export const LEASE_FUNCTIONS: readonly SqlFunction[] = [
  {
    name: "live_members",
    parameters: "",
    returns: "setof text",
    body: `
    begin
      delete from members where expires_at <= now();
      delete from renewals where expires_at <= now();
      ${LIVE_STATES}
    end`,
  },
  {
    name: "heartbeat",
    parameters: "p_name text, p_state text, p_lease_time integer",
    returns: "setof text",
    body: `
    begin
      delete from members where expires_at > ${RECENTLY} and (name = p_name or expires_at <= now());
      insert into members values (${EXPIRY}, p_name, p_state) on conflict do nothing;
      ${LIVE_STATES}
    end`,
  },
  {
    name: "leave",
    parameters: "p_name text",
    returns: "void",
    body: `
    begin
      delete from members where expires_at > now() and name = p_name;
    end`,
  },
  {
    // A lease that is locked by a write is passed over, and the caller asks again later. The fence is
    // at least the time in milliseconds, so it is new even if the database has lost the previous one.
    name: "acquire_leases",
    parameters: "p_partitions integer[], p_owners text[], p_lease_time integer",
    returns: "table (new_fence bigint, last_version bigint)",
    body: `
    declare
      lease leases;
    begin
      ${COMMIT_DURABLY}
      for i in 1 .. cardinality(p_partitions) loop
        new_fence := null;
        select * into lease from leases where partition = p_partitions[i]
        order by fence desc, version desc limit 1;
        if lease.owner is null or lease.owner = p_owners[i] or (lease.granted_until <= now()
          and not exists (select from renewals where expires_at > now()
            and fences[array_position(partitions, lease.partition)] = lease.fence))
        then
          update leases
          set fence = greatest(fence + 1, (extract(epoch from now()) * 1000)::bigint),
            last_write = 0, owner = p_owners[i], granted_until = ${EXPIRY}
          where ctid = (select ctid from leases where partition = lease.partition
            and fence = lease.fence and version = lease.version for update skip locked)
          returning fence, version into new_fence, last_version;
          if found then
            delete from staged_changes where partition = lease.partition;
          end if;
        end if;
        return next;
      end loop;
    end`,
  },
  {
    // A renewal that comes after the expiry does no harm, because its sender has given the lease up.
    name: "renew_leases",
    parameters:
      "p_partitions integer[], p_fences bigint[], p_versions bigint[], p_lease_time integer",
    returns: "setof boolean",
    body: `
    begin
      delete from renewals where expires_at > ${RECENTLY} and expires_at <= now();
      insert into renewals (expires_at, partitions, fences) values (${EXPIRY}, p_partitions, p_fences);
      return query select exists (
        select from leases where partition = p_partitions[i] and fence = p_fences[i]
          and version >= p_versions[i] and owner is not null
      ) from generate_subscripts(p_partitions, 1) as i;
    end`,
  },
  {
    name: "release_leases",
    parameters: "p_partitions integer[], p_fences bigint[], p_versions bigint[]",
    returns: "void",
    body: `
    begin
      for i in 1 .. cardinality(p_partitions) loop
        update leases set owner = null
        where ctid = (select ctid from leases where partition = p_partitions[i]
          and fence = p_fences[i] and version >= p_versions[i] for update skip locked);
      end loop;
    end`,
  },
];
