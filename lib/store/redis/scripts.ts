// All that changes Redis is one of these scripts. Each may run twice, or long after it was sent.
//
// A lease is a hash of:
//   owner, fence  who has the partition, and a number that is new each time it is taken
//   expires       on Redis's clock. No key has a TTL, so that no volatile-* policy can evict one
//   version       counts the changes under this fence; if it is behind, Redis has lost some
//   write         the number of the last step of a write, so that none can follow a later one
//   committed     is set while the staged list holds the rest of a write that counts as made
import { createHash } from "node:crypto";
import { FORMAT, PREVIOUS_FORMAT } from "../format.js";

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

// Past maxmemory, Redis refuses a script only at its first write, and never for a deletion. This
// one deletes nothing, and keeps leases going, without which nobody could work the backlog off.
const EVEN_IF_FULL = `redis.call('HDEL', KEYS[1], '')`;

// Defines a function that returns a lease's fields if its holder's proof is good, and otherwise nil.
const DEFINE_PROVE = `${NOW}
  local function prove(key, owner, fence, version)
    local lease = redis.call('HMGET', key, 'owner', 'fence', 'version', 'expires', 'write')
    if lease[1] == owner and lease[2] == fence and tonumber(lease[3]) >= tonumber(version)
      and tonumber(lease[4]) > now then return lease end
  end`;

// Starts each script of a lease's holder, whose first key is the lease and whose first arguments are
// the owner, the fence and the last version seen. The script returns nil if the lease is lost.
const FENCED = `${DEFINE_PROVE}
  local lease = prove(KEYS[1], ARGV[1], ARGV[2], ARGV[3])
  if not lease then return nil end`;

// Every heartbeat runs this too, since Redis may come back with older data, or none.
const RAISE_FORMAT = `
  local format = redis.call('GET', KEYS[2])
  if not format or format == '${PREVIOUS_FORMAT}' then redis.call('SET', KEYS[2], '${FORMAT}') end`;

const NEXT_VERSION = `return redis.call('HINCRBY', KEYS[1], 'version', 1)`;

/** Keys: members, format. Returns the format of the data. */
export const CHECK_FORMAT = script(EVEN_IF_FULL, RAISE_FORMAT, `return redis.call('GET', KEYS[2])`);

/** Keys: members, format. Arguments: name, entry, lease time. Returns the live entries. */
export const HEARTBEAT = script(
  NOW,
  EVEN_IF_FULL,
  RAISE_FORMAT,
  `redis.call('HSET', KEYS[1], ARGV[1], string.format('%.0f ', now + ARGV[3]) .. ARGV[2])
  local all, live = redis.call('HGETALL', KEYS[1]), {}
  for i = 1, #all, 2 do
    local expires, entry = string.match(all[i + 1], '^(%d+) (.*)$')
    if expires and tonumber(expires) > now then live[#live + 1] = entry
    else redis.call('HDEL', KEYS[1], all[i]) end
  end
  return live`,
);

/**
 * Keys: lease. Arguments: owner, lease time. Returns the fence, or nil if another has the lease.
 * The fence is never below the time, so it is new even if Redis has forgotten the last one.
 */
export const ACQUIRE = script(
  NOW,
  `local lease = redis.call('HMGET', KEYS[1], 'owner', 'fence', 'expires')
  if lease[1] and lease[1] ~= ARGV[1] and tonumber(lease[3]) > now then return nil end
  local fence = math.max((tonumber(lease[2]) or 0) + 1, now)`,
  EVEN_IF_FULL,
  `redis.call('HSET', KEYS[1], 'owner', ARGV[1], 'fence', fence, 'expires', now + ARGV[2],
    'version', 0, 'write', 0)
  return fence`,
);

/** Fenced. Arguments: lease time. */
export const RENEW = script(
  FENCED,
  EVEN_IF_FULL,
  `redis.call('HSET', KEYS[1], 'expires', now + ARGV[4])
  return 0`,
);

/**
 * Keys: one or more of the leases. Arguments: lease time, and then the key, owner, fence and version
 * of each lease. Returns 1 for each that it has renewed, and 0 for any other.
 */
export const RENEW_ALL = script(
  DEFINE_PROVE,
  EVEN_IF_FULL,
  `local renewed = {}
  for i = 2, #ARGV, 4 do
    -- In a Cluster, a key whose slot has moved to another node raises an error.
    local isHere, lease = pcall(prove, unpack(ARGV, i, i + 3))
    if isHere and lease then redis.call('HSET', ARGV[i], 'expires', now + ARGV[1]) end
    renewed[#renewed + 1] = isHere and lease and 1 or 0
  end
  return renewed`,
);

/** Keys: lease. Arguments: owner, fence. */
export const RELEASE = script(
  `local lease = redis.call('HMGET', KEYS[1], 'owner', 'fence')
  if lease[1] == ARGV[1] and lease[2] == ARGV[2] then redis.call('HDEL', KEYS[1], 'owner') end`,
);

/**
 * A fenced script that takes one step of a write, and whose next argument is the step's number. A
 * step that comes again, or behind a later one, changes no record.
 */
function stepScript(...body: string[]): Script {
  return script(
    FENCED,
    `local function apply(command, ...) redis.call(command, KEYS[2], ...) end
    if tonumber(ARGV[4]) > tonumber(lease[5]) then`,
    ...body,
    `redis.call('HSET', KEYS[1], 'write', ARGV[4]) end`,
    EVEN_IF_FULL,
    NEXT_VERSION,
  );
}

// Unless the argument is 1, this makes the script's first write one that a full Redis refuses.
const NEEDS_ROOM_UNLESS_FORCED = `
  if ARGV[5] == '0' then redis.call('HSET', KEYS[1], 'owner', ARGV[1]) else ${EVEN_IF_FULL} end`;

/** A step. Keys: records. Arguments: 1 to write even if Redis is full or else 0, and then packs. */
export const WRITE = stepScript(
  NEEDS_ROOM_UNLESS_FORCED,
  `for i = 6, #ARGV do apply(cmsgpack.unpack(ARGV[i])) end`,
);

/** A step. Keys: staged. Arguments: as for {@link WRITE}. */
export const STAGE = stepScript(
  NEEDS_ROOM_UNLESS_FORCED,
  `redis.call('RPUSH', KEYS[2], unpack(ARGV, 6))`,
);

/**
 * A step. Keys: records, staged. Arguments: 1 to commit the staged list or else 0, and how many packs
 * to move from it into the records. A list that is not committed is dropped.
 */
export const APPLY = stepScript(
  EVEN_IF_FULL,
  `if ARGV[5] == '1' then redis.call('HSET', KEYS[1], 'committed', 1) end
  if redis.call('HEXISTS', KEYS[1], 'committed') == 1 then
    local packs = redis.call('LRANGE', KEYS[3], 0, ARGV[6] - 1)
    for i = 1, #packs do apply(cmsgpack.unpack(packs[i])) end
    redis.call('LTRIM', KEYS[3], #packs, -1)
    if redis.call('LLEN', KEYS[3]) == 0 then redis.call('HDEL', KEYS[1], 'committed') end
  else
    redis.call('UNLINK', KEYS[3])
  end`,
);

/** Fenced. Keys: streams, stream. Arguments: id, index, chunk, and 1 if it is the last. */
export const WRITE_CHUNK = script(
  FENCED,
  `if ARGV[5] ~= '0' and redis.call('HEXISTS', KEYS[3], '0') == 0 then
    return redis.error_reply('GONE the stream was removed while it was written')
  end
  redis.call('HSET', KEYS[3], ARGV[5], ARGV[6])
  redis.call('SADD', KEYS[2], ARGV[4])
  if ARGV[7] == '1' then redis.call('HSET', KEYS[3], 'chunks', ARGV[5] + 1) end`,
  NEXT_VERSION,
);

/** Fenced. Keys: streams, stream. Arguments: id. */
export const REMOVE_STREAM = script(
  FENCED,
  `redis.call('UNLINK', KEYS[3])
  redis.call('SREM', KEYS[2], ARGV[4])`,
  NEXT_VERSION,
);
