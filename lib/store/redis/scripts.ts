// The Lua scripts that use data in Redis. Each must be safe to run twice, or long after it was
// sent.
//
// A lease is a hash with these fields:
//   holder     The process that holds the partition.
//   fence      A number that rises each time that the partition is acquired.
//   deadline   The expiry time, by Redis's clock. No key has a TTL, so that no volatile-* policy
//              can evict one.
//   version    The number of changes made under this fence. If it is lower than the last version
//              that the owner saw, Redis has lost changes.
//   write      The number of the last write step that ran. A step that is not higher is ignored.
//   committed  Set while the staged list holds the unapplied rest of a committed write.
//
// Format 1 has the fields `owner` and `expires` in place of `holder` and `deadline`. Its managers
// read the format marker only at startup, so the marker cannot stop one that was paused or is just
// starting. ACQUIRE therefore seals the lease: it sets those two fields to a lease that never ends.
import { createHash } from "node:crypto";
import { FORMAT, PREVIOUS_FORMAT } from "../format.js";
import { ON_DEMAND_PREFIX } from "../identifiers.js";
import { ON_DEMAND_TARGET } from "./pack.js";

export interface Script {
  readonly source: string;
  readonly sha: string;
}

function script(...parts: string[]): Script {
  const source = parts.join("\n");
  return { source, sha: createHash("sha1").update(source).digest("hex") };
}

const NOW = `
  local time = redis.call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

// Lets a script write even when Redis is over maxmemory. Redis refuses a script only at its first
// write, and never refuses a deletion, so this makes the first write an HDEL that deletes nothing.
// Leases must keep working in a full Redis, or no manager could run the jobs that would free
// memory.
const EVEN_IF_FULL = `redis.call('HDEL', KEYS[1], '')`;

// Defines `prove`, which returns a lease's fields if the owner and fence match, the lease has not
// expired, and its version is not behind the caller's. Otherwise `prove` returns nil.
const DEFINE_PROVE = `${NOW}
  local function prove(key, owner, fence, version)
    local lease = redis.call('HMGET', key, 'holder', 'fence', 'version', 'deadline', 'write')
    if lease[1] == owner and lease[2] == fence and tonumber(lease[3]) >= tonumber(version)
      and tonumber(lease[4]) > now then return lease end
  end`;

// The start of every fenced script, that is, one that only the lease's holder may run. The first
// key is the lease, and the first three arguments are the owner, the fence and the last version
// seen. The script returns nil if the lease is lost. The comments below list only the other keys
// and arguments.
const FENCED = `${DEFINE_PROVE}
  local lease = prove(KEYS[1], ARGV[1], ARGV[2], ARGV[3])
  if not lease then return nil end`;

const NEXT_VERSION = `return redis.call('HINCRBY', KEYS[1], 'version', 1)`;

// Sets `live` to the unexpired entries of the members hash, and deletes the others.
const LIVE_MEMBERS = `
  local all, live = redis.call('HGETALL', KEYS[1]), {}
  for i = 1, #all, 2 do
    local expires, entry = string.match(all[i + 1], '^(%d+) (.*)$')
    if expires and tonumber(expires) > now then live[#live + 1] = entry
    else redis.call('HDEL', KEYS[1], all[i]) end
  end`;

/** Keys: members. Returns the live entries. */
export const LIST_MEMBERS = script(NOW, LIVE_MEMBERS, `return live`);

/**
 * Keys: members, format. Arguments: name, entry, lease time, and 1 if the caller has seen the marker
 * at `FORMAT` before. Returns the marker, and then the live entries.
 *
 * This raises the marker once no process of `PREVIOUS_FORMAT` is live. If Redis comes back with
 * older data or with none, a caller that has seen the marker raised does not wait for that again.
 */
export const HEARTBEAT = script(
  NOW,
  EVEN_IF_FULL,
  `redis.call('HSET', KEYS[1], ARGV[1], string.format('%.0f ', now + ARGV[3]) .. ARGV[2])`,
  LIVE_MEMBERS,
  `local format = redis.call('GET', KEYS[2])
  if not format or format == '${PREVIOUS_FORMAT}' then
    format = '${FORMAT}'
    for _, entry in ipairs(live) do
      if ARGV[4] == '0' and not cjson.decode(entry).format then format = '${PREVIOUS_FORMAT}' end
    end
    if format == '${FORMAT}' then redis.call('SET', KEYS[2], format) end
  end
  table.insert(live, 1, format)
  return live`,
);

const SEAL = `format ${FORMAT}`;

/**
 * Keys: lease. Arguments: owner, lease time. Returns the fence, or nil if another owner, of either
 * format, holds the lease. The fence is at least the current time in milliseconds, so it is new even
 * if Redis has lost the previous one.
 */
export const ACQUIRE = script(
  NOW,
  `local lease = redis.call('HMGET', KEYS[1], 'holder', 'fence', 'deadline', 'owner', 'expires')
  if lease[1] and lease[1] ~= ARGV[1] and tonumber(lease[3]) > now then return nil end
  if lease[4] and lease[4] ~= '${SEAL}' and tonumber(lease[5]) > now then return nil end
  local fence = math.max((tonumber(lease[2]) or 0) + 1, now)`,
  EVEN_IF_FULL,
  `redis.call('HSET', KEYS[1], 'holder', ARGV[1], 'fence', fence, 'deadline', now + ARGV[2],
    'version', 0, 'write', 0, 'owner', '${SEAL}', 'expires', '${Number.MAX_SAFE_INTEGER}')
  return fence`,
);

/** Fenced. Arguments: lease time. */
export const RENEW = script(
  FENCED,
  EVEN_IF_FULL,
  `redis.call('HSET', KEYS[1], 'deadline', now + ARGV[4])
  return 0`,
);

/**
 * Keys: one or more of the leases. Arguments: lease time, and then the key, owner, fence and
 * version of each lease. Returns an array with 1 for each lease that was renewed, and 0 for any
 * other.
 */
export const RENEW_ALL = script(
  DEFINE_PROVE,
  EVEN_IF_FULL,
  `local renewed = {}
  for i = 2, #ARGV, 4 do
    -- In a Cluster, a key whose slot has moved to another node raises an error.
    local isHere, lease = pcall(prove, unpack(ARGV, i, i + 3))
    if isHere and lease then redis.call('HSET', ARGV[i], 'deadline', now + ARGV[1]) end
    renewed[#renewed + 1] = isHere and lease and 1 or 0
  end
  return renewed`,
);

/** Keys: lease. Arguments: owner, fence. */
export const RELEASE = script(
  `local lease = redis.call('HMGET', KEYS[1], 'holder', 'fence')
  if lease[1] == ARGV[1] and lease[2] == ARGV[2] then redis.call('HDEL', KEYS[1], 'holder') end`,
);

// The scripts that use records take the three hashes of `PartitionKeys.records` as their first keys.
const RECORD_HASHES = `local loaded, onDemand, format1 = KEYS[2], KEYS[3], KEYS[4]`;

// Defines `apply`, which takes the strings of a pack. No key is ever in two hashes.
const DEFINE_APPLY = `${RECORD_HASHES}
  local function apply(target, command, ...)
    if target == '${ON_DEMAND_TARGET}' then return redis.call(command, onDemand, ...) end
    redis.call(command, loaded, ...)
    if redis.call('EXISTS', format1) == 0 then return end
    local strings, fields = {...}, {}
    for i = 1, #strings, command == 'HSET' and 2 or 1 do fields[#fields + 1] = strings[i] end
    redis.call('HDEL', format1, unpack(fields))
  end`;

/**
 * Fenced. Keys: a key that was just read. Shows that this server has every acknowledged change to
 * it. While a Cluster moves the slot, it runs this only on a node that has both keys.
 */
export const PROVE = script(FENCED, `return 0`);

/** The first byte of an entry in the reply of {@link READ}. */
export const READ_ENTRY = { missing: 0, checksummed: 1, format1: 2 } as const;

/**
 * Fenced. Keys: records. Arguments: a pack of keys, and a number of bytes after which no further
 * key is read. Returns one string with an entry for each key that was read: a `READ_ENTRY`, the
 * value's length in four big-endian bytes, and the value.
 */
export const READ = script(
  FENCED,
  RECORD_HASHES,
  `local parts, room = {}, tonumber(ARGV[5])
  for i, key in ipairs({cmsgpack.unpack(ARGV[4])}) do
    local hash = string.sub(key, 1, 1) == '${ON_DEMAND_PREFIX}' and onDemand or loaded
    local kind, value = ${READ_ENTRY.checksummed}, redis.call('HMGET', hash, key)[1]
    if not value and hash == loaded then
      kind, value = ${READ_ENTRY.format1}, redis.call('HMGET', format1, key)[1]
    end
    if not value then kind, value = ${READ_ENTRY.missing}, '' end
    parts[2 * i - 1], parts[2 * i] = struct.pack('>BI4', kind, #value), value
    room = room - #value
    if room < 0 then break end
  end
  return table.concat(parts)`,
);

/**
 * Builds a fenced script that runs one step of a write. The argument after the fenced ones is the
 * step's number. A step that is repeated, or that arrives after a later one, changes no record.
 */
function stepScript(...body: string[]): Script {
  return script(
    FENCED,
    `if tonumber(ARGV[4]) > tonumber(lease[5]) then`,
    ...body,
    `redis.call('HSET', KEYS[1], 'write', ARGV[4]) end`,
    EVEN_IF_FULL,
    NEXT_VERSION,
  );
}

// Unless the force argument, ARGV[5], is 1, this starts with a write that a full Redis refuses.
const NEEDS_ROOM_UNLESS_FORCED = `
  if ARGV[5] == '0' then redis.call('HSET', KEYS[1], 'holder', ARGV[1]) else ${EVEN_IF_FULL} end`;

/**
 * A step that applies packs to the records. Keys: records. Arguments: force (1 to write even if
 * Redis is full, or else 0), and then the packs.
 */
export const WRITE = stepScript(
  DEFINE_APPLY,
  NEEDS_ROOM_UNLESS_FORCED,
  `for i = 6, #ARGV do apply(cmsgpack.unpack(ARGV[i])) end`,
);

/** A step that appends packs to the staged list. Keys: staged. Arguments: as for {@link WRITE}. */
export const STAGE = stepScript(
  NEEDS_ROOM_UNLESS_FORCED,
  `redis.call('RPUSH', KEYS[2], unpack(ARGV, 6))`,
);

/**
 * A step that moves packs from the staged list into the records, or drops the list if it is not
 * committed. Keys: records, staged. Arguments: 1 to commit the list or else 0, and the number of
 * packs to move.
 */
export const APPLY = stepScript(
  DEFINE_APPLY,
  EVEN_IF_FULL,
  `if ARGV[5] == '1' then redis.call('HSET', KEYS[1], 'committed', 1) end
  if redis.call('HEXISTS', KEYS[1], 'committed') == 1 then
    local packs = redis.call('LRANGE', KEYS[5], 0, ARGV[6] - 1)
    for i = 1, #packs do apply(cmsgpack.unpack(packs[i])) end
    redis.call('LTRIM', KEYS[5], #packs, -1)
    if redis.call('LLEN', KEYS[5]) == 0 then redis.call('HDEL', KEYS[1], 'committed') end
  else
    redis.call('UNLINK', KEYS[5])
  end`,
);

/**
 * Fenced. Keys: streams, stream. Arguments: id, index, chunk, and for the last chunk only, the
 * stream's length.
 */
export const WRITE_CHUNK = script(
  FENCED,
  `if ARGV[5] ~= '0' and redis.call('HEXISTS', KEYS[3], '0') == 0 then
    return redis.error_reply('GONE the stream was removed while it was written')
  end
  redis.call('HSET', KEYS[3], ARGV[5], ARGV[6])
  redis.call('SADD', KEYS[2], ARGV[4])
  if ARGV[7] then redis.call('HSET', KEYS[3], 'length', ARGV[7]) end`,
  NEXT_VERSION,
);

/** Fenced. Keys: streams, stream. Arguments: id. */
export const REMOVE_STREAM = script(
  FENCED,
  `redis.call('UNLINK', KEYS[3])
  redis.call('SREM', KEYS[2], ARGV[4])`,
  NEXT_VERSION,
);
