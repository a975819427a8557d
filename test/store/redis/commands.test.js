import { readFileSync } from "node:fs";
import { Redis, ReplyError } from "ioredis";
import { expect, it, onTestFinished } from "vitest";
import { replyCodeOf } from "../../../dist/store/redis/connection.js";
import { describeWith } from "../../support/programs.js";
import { startCluster, startRedis, startReplica, startSentinel } from "../../support/redis.js";
import { closing } from "../../support/resources.js";
import { until } from "../../support/wait.js";
import { bytes, chunksOf, openStore, readAll, recordsIn, storeError } from "../support.js";

const manual = readFileSync(new URL("../../../docs/redis.md", import.meta.url), "utf8");

/** The arguments of the manual's `ACL SETUSER` command for this user. */
const rulesOf = (user) =>
  new RegExp(`^ACL SETUSER ${user} [^\`]+?(?=\\n\\n|\\n\`)`, "m").exec(manual)[0].split(/\s+/);

// These texts come from Redis 6.2.6.
it.each([
  ["-READONLY You can't write against a read only replica.", "READONLY"],
  ["-OOM command not allowed when used memory > 'maxmemory'.", "OOM"],
  ["The user executing the script can't run this command or subcommand", "ERR"],
])("reads Redis 6's script error %j as %s", (text, code) => {
  const script = "f_36fa1b2e6af82150ffd19698888149160e869ce8";
  const start = `ERR Error running script (call to ${script}): @user_script:1: @user_script: 1: `;
  expect(replyCodeOf(new ReplyError(start + text))).toBe(code);
});

describeWith(["redis-server"], "a master that has become a replica", () => {
  it("is left for a new connection, so that the write goes on once there is a master", async () => {
    const [redis, other] = [closing(await startRedis()), closing(await startRedis())];
    const partition = await (await openStore({ url: redis.url, leaseTime: 600_000 })).open(0);
    // The password on `other` makes replication fail, so `redis` keeps its data as a replica.
    await other.call("CONFIG", "SET", "requirepass", "closed");
    await redis.call("REPLICAOF", "127.0.0.1", other.port);
    const writing = partition.write([["key", bytes("value")]]).catch((error) => error);
    await until(async () =>
      /errorstat_(READONLY|ERR)/.test(await redis.call("INFO", "errorstats")),
    );
    await redis.call("REPLICAOF", "NO", "ONE");
    expect(await writing).toBeUndefined();
  });
});

describeWith(["redis-server"], "an idle process", () => {
  /** Resolves with how many commands a server gets while this lease is renewed five times. */
  async function commandsInFiveRounds(node) {
    const [lease] = await node.call("KEYS", "*:lease");
    const client = new Redis({ ...node.address, protocol: 2, lazyConnect: true });
    const monitor = await client.monitor();
    onTestFinished(() => monitor.disconnect());
    let [commands, renewals] = [0, 0];
    monitor.on("monitor", (_, [command, key], source) => {
      if (renewals === 5) return;
      if (source !== "lua") commands++;
      else if (command === "HSET" && key === lease) renewals++;
    });
    await until(() => renewals === 5);
    return commands;
  }

  it.each([
    ["one server", startRedis],
    ["each node of a Cluster", startCluster],
  ])("renews all its leases on %s with one command", async (_, start) => {
    const redis = closing(await start());
    const opened = await openStore({ ...(redis.option ?? { url: redis.url }), leaseTime: 2000 });
    for (const commands of await Promise.all((redis.nodes ?? [redis]).map(commandsInFiveRounds))) {
      expect(commands).toBeLessThan(25);
    }
    expect(opened.received("lost")).toEqual([]);
  });
});

describeWith(["redis-server"], "the ACL rules in the manual", () => {
  const user = { username: "slotyard", password: "password" };

  /** Uses every command that the store has, and expects that no server has denied one of them. */
  async function exercise(option, servers) {
    const opened = await openStore({ ...option, ...user, leaseTime: 2000 });
    const partition = await opened.open(0);
    const many = Array.from({ length: 25_000 }, (_, i) => [`${i}`, bytes("1")]);
    await partition.write([...many, ["large", Buffer.alloc(2e6)]]);
    await partition.write([["0", undefined]]);
    expect(await partition.readRecords(["0", "~0"])).toEqual([undefined, undefined]);
    await partition.writeStream("s", chunksOf(Buffer.alloc(300_000)));
    expect(await readAll(partition.readStream("s"))).toHaveLength(300_000);
    expect(await partition.listStreams()).toEqual(["s"]);
    await partition.removeStream("s");
    expect((await opened.open(0)).loaded.size).toBe(25_000);
    await opened.close();
    for (const server of servers) {
      const denials = await server.call("ACL", "LOG");
      // ioredis tries CLIENT SETINFO on a Sentinel, and does not need it.
      const commands = denials.map((denial) => denial[denial.indexOf("object") + 1]);
      expect(commands.filter((command) => !command.startsWith("client"))).toEqual([]);
    }
  }

  it("are enough on one server, with a replica and a database of its own", async () => {
    const redis = closing(await startRedis());
    closing(await startReplica(redis));
    await redis.call(...rulesOf("slotyard"));
    await exercise({ url: redis.url, db: 2, replicas: 1 }, [redis]);
    const elsewhere = openStore({ url: redis.url, ...user, prefix: "other" });
    await expect(elsewhere).rejects.toMatchObject(storeError(/NOPERM/));
  });

  it("are enough under a Sentinel that has its own user", async () => {
    const { master, sentinel, option } = closing(await startSentinel());
    await master.call(...rulesOf("slotyard"));
    await sentinel.call(...rulesOf("slotyard-sentinel"));
    const own = { sentinelUsername: "slotyard-sentinel", sentinelPassword: "password" };
    await exercise({ ...option, ...own }, [master, sentinel]);
    // With the default user off, the Sentinel answers only clients that give `sentinelUsername`.
    await sentinel.call("ACL", "SETUSER", "default", "off");
    expect(await recordsIn({ ...option, ...own, ...user }, 1)).toEqual({});
  });
});
