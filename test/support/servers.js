// The database servers on which several managers can share a store, behind one interface.
import { randomUUID } from "node:crypto";
import { POSTGRES, startPostgres } from "./postgres.js";
import { DURABLE, startRedis } from "./redis.js";

const CHECKSUM_BYTES = 4;
const textOf = (stored) => stored?.subarray(0, -CHECKSUM_BYTES).toString();

/**
 * `start` gives a server that loses nothing in a restart. `newStore` gives the option for an unused
 * store, and `via` sends that option's connections to another URL. `stored` reads the text of a record
 * of partition 0 directly, and `supersede` raises that partition's fence.
 */
export const SERVERS = [
  {
    name: "Redis",
    programs: ["redis-server"],
    start: () => startRedis(DURABLE),
    newStore: ({ url }, more) => ({ url, prefix: randomUUID(), ...more }),
    via: (store, url) => ({ ...store, url }),
    async stored(redis, { prefix }, key) {
      const script =
        "local value = redis.call('HGET', KEYS[1], ARGV[1]) return value and value:sub(1, -5)";
      return (await redis.call("EVAL", script, 1, `${prefix}:{0}:loaded`, key)) ?? undefined;
    },
    supersede: (redis, { prefix }) => redis.call("HINCRBY", `${prefix}:{0}:lease`, "fence", 1),
  },
  {
    name: "PostgreSQL",
    programs: POSTGRES,
    start: () => startPostgres(),
    newStore: (postgres, more) => postgres.newStore(more),
    via: (store, url) => ({ ...store, postgres: url }),
    async stored(postgres, { schema }, key) {
      const sql = `select value from ${schema}.records where partition = 0 and key = $1`;
      return textOf((await postgres.query(sql, [Buffer.from(key)]))[0]?.value);
    },
    supersede: (postgres, { schema }) =>
      postgres.query(`update ${schema}.leases set fence = fence + 1 where partition = 0`),
  },
];
