import { execFile, execFileSync } from "node:child_process";
import dns from "node:dns";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect, promisify } from "node:util";
import { Redis } from "ioredis";
import { expect, it, onTestFinished, vi } from "vitest";
import { createStore } from "../../../dist/store/index.js";
import { RedisConnection } from "../../../dist/store/redis/connection.js";
import { settingsOf } from "../../../dist/store/redis/settings.js";
import { describeWith } from "../../support/programs.js";
import { startRedis } from "../../support/redis.js";
import { closing, freePort, temporaryFolder } from "../../support/resources.js";
import { bytes, checksummed, chunksOf, openStore, recordsIn, storeError } from "../support.js";

const dist = new URL("../../../dist/", import.meta.url);
const node = (source, cwd) =>
  promisify(execFile)(process.execPath, ["--input-type=module", "-e", source], { cwd });

it("needs neither ioredis nor classic-level until they are used, and says how to get ioredis", async () => {
  const folder = temporaryFolder();
  for (const part of ["base", "model", "store"])
    cpSync(new URL(part, dist), join(folder, part), { recursive: true });
  writeFileSync(join(folder, "package.json"), '{"type":"module"}');
  const source = `
    import { createStore } from "./store/index.js";
    await (await createStore("memory")).open();
    await createStore("redis://127.0.0.1:${await freePort()}").catch((e) => console.log(e.code, e.message));`;
  expect((await node(source, folder)).stdout).toMatch(/^ERR_STORE .*"npm install ioredis"/);
});

describeWith(["redis-server"], "starting on Redis", () => {
  it("fails with the address, and no password, if nothing answers", async () => {
    const redis = closing(await startRedis());
    const option = { url: redis.url.replace("//", "//me:secret@"), timeout: 300 };
    for (const down of ["freeze", "stop"]) {
      await redis[down]();
      const error = await openStore(option).catch((thrown) => thrown);
      expect(error).toMatchObject(storeError(`cannot use Redis at 127.0.0.1:${redis.port}: .`));
      expect(inspect(error, { depth: 9 })).not.toContain("secret");
    }
  });

  it("logs in, and shows no password when it is refused", async () => {
    const redis = closing(await startRedis({ requirepass: "p@ss" }));
    const quoting = closing(await startRedis({ "rename-command": 'AUTH ""' }));
    expect(await recordsIn(redis.url.replace("//", "//:p%40ss@"), 0)).toEqual({});
    await expect(openStore(redis.url)).rejects.toMatchObject(storeError(/NOAUTH/));
    for (const [{ url }, reason] of [
      [redis, /WRONGPASS/],
      [quoting, /unknown command/],
    ]) {
      const error = await openStore({ url, password: "secret" }).catch((thrown) => thrown);
      expect(error).toMatchObject(storeError(reason));
      expect(inspect(error, { depth: 9 })).not.toContain("secret");
    }
  });

  it("uses the database that it is given, and never another", async () => {
    const redis = closing(await startRedis());
    await expect(openStore(`${redis.url}/99`)).rejects.toMatchObject(storeError(/DB index/));
    await openStore(`${redis.url}/3`);
    expect((await redis.call("INFO", "keyspace")).match(/db\d+/g)).toEqual(["db3"]);
  });

  it.each([
    ["3", /is 3, .* upgrade slotyard/],
    ["other", /choose another prefix/],
  ])("refuses the format %j", async (format, message) => {
    const redis = closing(await startRedis());
    await redis.call("SET", "slotyard:{all}:format", format);
    await expect(openStore(redis.url)).rejects.toMatchObject(storeError(message));
  });

  it("opens format 1 as it is, and raises its marker before any write", async () => {
    const redis = closing(await startRedis());
    const format = () => redis.call("GET", "slotyard:{all}:format");
    await redis.call("SET", "slotyard:{all}:format", 1);
    await redis.call("HSET", "slotyard:{0}:records", "key", "value");
    await closing(await createStore(redis.url)).open();
    expect(await format()).toBe("1");
    await (await openStore(redis.url)).close();
    expect(await format()).toBe("2");
    expect(await recordsIn(redis.url, 0)).toEqual({ key: "value" });
  });

  it("finds a host that has no IPv4 address, with a driver that would look for no other", async () => {
    const redis = closing(await startRedis());
    // The name resolves only in a lookup that is not limited to IPv4.
    const lookup = vi.spyOn(dns, "lookup").mockImplementation((_, { family, all }, done) => {
      if (family === 4) process.nextTick(done, new Error("ENOTFOUND"));
      else
        process.nextTick(done, null, all ? [{ address: "127.0.0.1", family: 4 }] : "127.0.0.1", 4);
    });
    onTestFinished(() => lookup.mockRestore());
    class Ioredis5 extends Redis {
      constructor(options) {
        super({ family: 4, ...options });
      }
    }
    const settings = settingsOf({ url: `redis://localhost:${redis.port}` });
    const connection = new RedisConnection(Ioredis5, settings, settings.addresses[0]);
    onTestFinished(() => connection.end(new Error("the test is over")));
    await connection.ready;
    expect(String(await connection.call("PING"))).toBe("PONG");
  });

  it.each([
    ["allkeys-lru", 1],
    ["volatile-lru", 0],
  ])("under the policy %s gives %i warnings", async (policy, count) => {
    const redis = closing(await startRedis({ "maxmemory-policy": policy }));
    const warnings = (await openStore(redis.url)).received("warning");
    expect(warnings).toEqual(
      Array(count).fill(expect.stringMatching(/allkeys-lru, .* noeviction/)),
    );
  });

  it("writes the keys of format 2, none of which a volatile policy could evict", async () => {
    const redis = closing(await startRedis());
    const partition = await (await openStore({ url: redis.url, prefix: "app" })).open(7);
    await partition.write(["key", "~key"].map((key) => [key, bytes("value")]));
    await partition.writeStream("s", chunksOf(bytes("contents")));
    const keys = (await redis.call("KEYS", "*")).filter((key) => !/^app:\{\d+\}:lease$/.test(key));
    const names = [
      "{7}:loaded",
      "{7}:on-demand",
      "{7}:stream:s",
      "{7}:streams",
      "{all}:format",
      "{all}:members",
    ];
    expect(keys.sort()).toEqual(names.map((name) => `app:${name}`));
    expect(await redis.call("HGETALL", "app:{7}:loaded")).toEqual(["key", checksummed("value")]);
    expect(await redis.call("HKEYS", "app:{7}:on-demand")).toEqual(["~key"]);
    expect(await redis.call("HMGET", "app:{7}:stream:s", "0", "length")).toEqual([
      checksummed("contents"),
      "8",
    ]);
    expect(await redis.call("INFO", "keyspace")).toContain("expires=0");
  });

  it("leaves nothing to keep a process alive once closed", async () => {
    const redis = closing(await startRedis());
    const source = `
      import { createStore } from "${dist}store/index.js";
      const store = await createStore({ url: "${redis.url}", leaseTime: 600000, timeout: 600000 });
      await store.open();
      const events = { gained() {}, yielding() {}, lost() {}, warning() {} };
      await store.share({ manager: "a", url: "", process: 0, processes: 1 }, events);
      await (await store.openPartition(0)).write([]);
      await store.close();
      process.on("exit", () => console.log("exited"));`;
    expect((await node(source)).stdout).toBe("exited\n");
  });
});

describeWith(["redis-server", "openssl"], "starting on Redis with TLS", () => {
  it("checks the server's certificate", async () => {
    const [key, cert] = ["key", "cert"].map((name) => join(temporaryFolder(), name));
    const request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test";
    const args = [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"];
    execFileSync("openssl", [...args, "-keyout", key, "-out", cert], { stdio: "ignore" });
    const port = await freePort();
    const files = { "tls-key-file": key, "tls-cert-file": cert };
    closing(await startRedis({ "tls-port": port, "tls-auth-clients": "no", ...files }));
    const url = `rediss://127.0.0.1:${port}`;
    await expect(openStore({ url, timeout: 500 })).rejects.toMatchObject(storeError(/self.signed/));
    expect(await recordsIn({ url, tls: { ca: readFileSync(cert) } }, 0)).toEqual({});
  });
});
