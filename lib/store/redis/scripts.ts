// All that changes Redis is one of these scripts. Each may run twice, or long after it was sent.
//
// A lease is a hash of:
//   owner, fence  who has the partition, and a number that is new each time it is taken
//   expires       on Redis's clock. No key has a TTL, so that no volatile-* policy can evict one
//   version       counts the changes under this fence; if it is behind, Redis has lost some
//   write         the number of the last batch of records, so that none can follow a later one
import { createHash } from "node:crypto";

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

// Starts each script of a lease's holder, whose first key is the lease and whose first arguments are
// the owner, the fence and the last version seen. The script returns nil if the lease is lost.
const FENCED = `${NOW}
  local lease = redis.call('HMGET', KEYS[1], 'owner', 'fence', 'version', 'expires', 'write')
  if lease[1] ~= ARGV[1] or lease[2] ~= ARGV[2] or tonumber(lease[3]) < tonumber(ARGV[3])
    or tonumber(lease[4]) <= now then return nil end`;

const NEXT_VERSION = `return redis.call('HINCRBY', KEYS[1], 'version', 1)`;

/** Keys: members, format. Arguments: our format. Returns the format of the data. */
export const CHECK_FORMAT = script(
  EVEN_IF_FULL,
  `redis.call('SET', KEYS[2], ARGV[1], 'NX')
  return redis.call('GET', KEYS[2])`,
);

/** Keys: members, format. Arguments: format, name, entry, lease time. Returns the live entries. */
export const HEARTBEAT = script(
  NOW,
  EVEN_IF_FULL,
  `redis.call('SET', KEYS[2], ARGV[1], 'NX')
  redis.call('HSET', KEYS[1], ARGV[2], string.format('%.0f ', now + ARGV[4]) .. ARGV[3])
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

/** Keys: lease. Arguments: owner, fence. */
export const RELEASE = script(
  `local lease = redis.call('HMGET', KEYS[1], 'owner', 'fence')
  if lease[1] == ARGV[1] and lease[2] == ARGV[2] then redis.call('HDEL', KEYS[1], 'owner') end`,
);

/**
 * Fenced. Keys: records. Arguments: the write's number, then commands, each as a name and its packed
 * arguments. A write that comes again, or behind a later one, changes no record.
 */
export const WRITE = script(
  FENCED,
  `local new = tonumber(ARGV[4]) > tonumber(lease[5])
  if new then
    for i = 5, #ARGV, 2 do redis.call(ARGV[i], KEYS[2], cmsgpack.unpack(ARGV[i + 1])) end
  end`,
  EVEN_IF_FULL,
  `if new then redis.call('HSET', KEYS[1], 'write', ARGV[4]) end`,
  NEXT_VERSION,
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
