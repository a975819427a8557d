import { afterAll, beforeAll, expect, it } from "vitest";
import { describeWith } from "../../support/programs.js";
import { startCluster, startReplica, startSentinel } from "../../support/redis.js";
import { until } from "../../support/wait.js";
import { closing, freePort } from "../../support/resources.js";
import { bytes, checksummed, openStore, recordsIn, storeError } from "../support.js";

describeWith(["redis-server"], "a store under Sentinel", () => {
  it("goes on with the promoted replica, which has all that was acknowledged", async () => {
    const { master, replica, option } = closing(await startSentinel());
    const sentinels = [{ host: "127.0.0.1", port: await freePort() }, ...option.sentinels];
    const patient = { leaseTime: 600_000, timeout: 45_000 };
    const opened = await openStore({ ...option, ...patient, sentinels, replicas: 1 });
    const partition = await opened.open(0);
    await partition.write([["before", bytes("1")]]);

    await master.stop();
    const writing = partition.write([["after", bytes("2")]]);
    // The Sentinel closes the replica's connections as it promotes it.
    await until(async () => (await replica.call("ROLE").catch(() => []))[0] === "master");
    const newReplica = closing(await startReplica(replica));
    await writing;
    const records = await newReplica.call("HGETALL", "slotyard:{0}:loaded");
    expect(records).toEqual(["before", checksummed("1"), "after", checksummed("2")]);
    expect(opened.received("lost")).toEqual([]);
  });
});

describeWith(["redis-server"], "a store on a Cluster", () => {
  let cluster;
  beforeAll(async () => void (cluster = await startCluster()));
  afterAll(() => cluster?.close());

  it("finds every node from one that answers, and checks each one's eviction policy", async () => {
    await cluster.nodes[2].call("CONFIG", "SET", "maxmemory-policy", "allkeys-random");
    const dead = { host: "127.0.0.1", port: await freePort() };
    const opened = await openStore({ cluster: [dead, cluster.nodes[0].address] });
    expect(opened.received("warning")).toEqual([expect.stringContaining("allkeys-random")]);
    expect(opened.received("gained")).toHaveLength(64);
    for (const node of cluster.nodes) expect(await node.call("DBSIZE")).toBeGreaterThan(10);
  });

  it("says what to do when given one node's URL", async () => {
    await expect(openStore(cluster.nodes[0].url)).rejects.toMatchObject(
      storeError(/use \{ cluster/),
    );
  });

  it("follows a partition while its slot moves to another node", async () => {
    const option = { ...cluster.option, prefix: "moving" };
    const opened = await openStore(option);
    const partition = await opened.open(3);
    const write = (key) => partition.write([[key, bytes("1")]]);
    await write("before");
    const [from, to] = cluster.nodes;
    const slot = await from.call("CLUSTER", "KEYSLOT", "{3}");
    const [fromId, toId] = await Promise.all(
      [from, to].map((node) => node.call("CLUSTER", "MYID")),
    );
    await to.call("CLUSTER", "SETSLOT", slot, "IMPORTING", fromId);
    await from.call("CLUSTER", "SETSLOT", slot, "MIGRATING", toId);
    const keys = await from.call("CLUSTER", "GETKEYSINSLOT", slot, 100);
    await from.call("MIGRATE", "127.0.0.1", to.port, "", 0, 5000, "KEYS", ...keys);
    // A script whose keys do not all exist has to wait for the end of the move.
    const writing = write("during");
    await until(async () => /errorstat_TRYAGAIN/.test(await to.call("INFO", "errorstats")));
    for (const node of [to, from]) await node.call("CLUSTER", "SETSLOT", slot, "NODE", toId);
    await writing;
    await write("after");
    expect(opened.received("lost")).toEqual([]);
    await opened.close();
    expect(await recordsIn(option, 3)).toEqual({ before: "1", during: "1", after: "1" });
  });
});
