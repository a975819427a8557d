// Real Redis servers on free loopback ports. Whoever starts one closes it; `closing` in resources.js
// does so for a single test. Benchmarks can use these too.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { freePort } from "./resources.js";
import { until } from "./wait.js";

const host = "127.0.0.1";
const children = new Set();
process.on("exit", () => children.forEach((child) => child.kill("SIGKILL")));

/** Settings under which a restart loses no acknowledged write. */
export const DURABLE = { appendonly: "yes", appendfsync: "always" };

class RedisServer {
  port;
  folder = mkdtempSync(join(tmpdir(), "slotyard-redis-"));
  #child;
  #flags;
  #password;

  get pid() {
    return this.#child.pid;
  }

  get address() {
    return { host, port: this.port };
  }

  get url() {
    return `redis://${host}:${this.port}`;
  }

  /** `settings` is a function that is called on each try, because its ports may have been taken. */
  async launch(settings, flags = []) {
    this.#flags = flags;
    for (let tries = 1; ; tries++) {
      this.port = await freePort();
      const all = {
        bind: host,
        port: this.port,
        save: '""',
        dir: this.folder,
        ...(await settings()),
      };
      this.#password = all.requirepass;
      const lines = Object.entries(all).map(([name, value]) => `${name} ${value}\n`);
      writeFileSync(join(this.folder, "redis.conf"), lines.join(""));
      try {
        return await this.start();
      } catch (error) {
        // Another test may have taken the port since it was found free.
        if (tries < 5 && error.message.includes("already in use")) continue;
        await this.close();
        throw error;
      }
    }
  }

  /** Starts the server. After `stop`, it gets the same port and whatever data it had saved. */
  async start() {
    const child = spawn("redis-server", [join(this.folder, "redis.conf"), ...this.#flags]);
    children.add((this.#child = child));
    child.on("exit", () => children.delete(child));
    let log = "";
    await new Promise((resolve, reject) => {
      child.on("error", reject).on("close", () => reject(new Error(`redis-server ended:\n${log}`)));
      child.stderr.on("data", (text) => (log += text));
      child.stdout.on("data", (text) => {
        if (/Ready to accept|\+monitor/i.test((log = log.slice(-4000) + text))) resolve();
      });
    });
    return this;
  }

  /** Kills the server, as a crash would. */
  async stop() {
    if (children.has(this.#child) && this.#child.kill("SIGKILL")) await once(this.#child, "exit");
  }

  async restart() {
    await this.stop();
    await this.start();
  }

  /** Makes the server stop answering, with its connections left open. */
  freeze() {
    this.#child.kill("SIGSTOP");
  }

  thaw() {
    this.#child.kill("SIGCONT");
  }

  /** Runs one command, on a connection of its own. */
  async call(...command) {
    const options = { password: this.#password, retryStrategy: null, enableReadyCheck: false };
    const client = new Redis({ ...this.address, ...options, protocol: 2, disconnectTimeout: 0 });
    try {
      return await client.on("error", () => {}).call(...command);
    } finally {
      client.disconnect();
    }
  }

  async close() {
    await this.stop();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** One server, with `settings` as in redis.conf. By default it saves nothing. */
export function startRedis(settings = {}) {
  return new RedisServer().launch(() => ({ "repl-diskless-sync-delay": 0, ...settings }));
}

/** A replica of `master`, once it is getting its writes. */
export async function startReplica(master, settings = {}) {
  const replica = await startRedis({ ...settings, replicaof: `${host} ${master.port}` });
  // A master sends no writes until the replica's first report, up to a second after it connects.
  await until(async () => {
    await master.call("PUBLISH", "probe", "");
    const [, , replicas] = await master.call("ROLE");
    const [, , , state, offset] = await replica.call("ROLE");
    const isHeard = replicas.some(([, port, known]) => +port === replica.port && known > 0);
    return state === "connected" && offset > 0 && isHeard;
  });
  return replica;
}

const closeAll = (servers) => Promise.all(servers.map((server) => server.close()));

/** A Cluster of three masters. `option` is the store option for it. */
export async function startCluster(settings = {}) {
  const ownSettings = async () => ({ "cluster-enabled": "yes", "cluster-port": await freePort() });
  const launch = () =>
    new RedisServer().launch(async () => ({ ...(await ownSettings()), ...settings }));
  const nodes = await Promise.all([launch(), launch(), launch()]);
  for (const [i, node] of nodes.entries()) {
    const [first, next] = [i, i + 1].map((n) => Math.round((n * 16384) / nodes.length));
    await node.call("CLUSTER", "ADDSLOTSRANGE", first, next - 1);
    await node.call("CLUSTER", "SET-CONFIG-EPOCH", i + 1);
  }
  for (const [i, node] of nodes.entries()) {
    const [, busPort] = await node.call("CONFIG", "GET", "cluster-port");
    for (const other of nodes.slice(0, i))
      await other.call("CLUSTER", "MEET", host, node.port, busPort);
  }
  for (const node of nodes) {
    await until(async () => (await node.call("CLUSTER", "INFO")).includes("cluster_state:ok"));
  }
  const option = { cluster: nodes.map((node) => node.address) };
  return { nodes, option, close: () => closeAll(nodes) };
}

/** A master, its replica, and a Sentinel that promotes the replica soon after the master stops. */
export async function startSentinel(settings = {}) {
  const name = "jobs";
  const master = await startRedis(settings);
  const replica = await startReplica(master, settings);
  const watch = {
    "sentinel monitor": `${name} ${host} ${master.port} 1`,
    "sentinel down-after-milliseconds": `${name} 1000`,
    "sentinel failover-timeout": `${name} 3000`,
  };
  const sentinel = await new RedisServer().launch(() => watch, ["--sentinel"]);
  await until(async () => (await sentinel.call("SENTINEL", "REPLICAS", name))[0]?.includes("ok"));
  const option = { sentinels: [sentinel.address], name };
  return { master, replica, sentinel, option, close: () => closeAll([sentinel, replica, master]) };
}
