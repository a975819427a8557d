import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { describe, expect, it } from "vitest";
import { canSendStoreOption, checkStoreOption, createStore } from "../../dist/store/index.js";
import { settingsOf } from "../../dist/store/redis/settings.js";
import { temporaryFolder } from "../support/resources.js";
import { storeError } from "./support.js";

const address = { host: "127.0.0.1", port: 7000 };
const url = "redis://127.0.0.1";
const ownStore = { open() {}, openPartition() {}, close() {} };

describe("the store option", () => {
  it.each([
    ["memory", "memory"],
    ["./memory", resolve("memory")],
    ["data/a:b", resolve("data/a:b")],
    [new URL("file:///var/my%20jobs/"), "/var/my jobs"],
    ["rediss://127.0.0.1/2", { url: "rediss://127.0.0.1/2" }],
    [{ cluster: [address], prefix: undefined }, { cluster: [address] }],
    [
      { url, tls: { ca: Buffer.from("PEM") } },
      { url, tls: { ca: "PEM" } },
    ],
    [{ module: "store.js" }, { module: resolve("store.js") }],
    [{ module: new URL("file:///app/store.js") }, { module: "/app/store.js" }],
  ])("takes %j, in a form that can be sent to a child", (option, expected) => {
    const checked = checkStoreOption(option);
    expect(checked).toEqual(expected);
    expect(canSendStoreOption(checked)).toBe(true);
    expect(checkStoreOption(JSON.parse(JSON.stringify(checked)))).toEqual(expected);
  });

  it.each([
    [undefined, /store must be "memory", a folder/],
    [" ", /store must be "memory", a folder/],
    [[url], /got an array/],
    ["mysql://me:secret@127.0.0.1", /a URL that starts with "mysql:"/],
    ["localhost:6379", /a URL that starts with "localhost:"/],
    ["redis:/me:secret@127.0.0.1", /store.url must look like/],
    ["redis://me:secret@127.0.0.1/zero", /store.url must look like/],
    ["redis://me:secret@127.0.0.1?db=1", /store.url must look like/],
    ["redis://me:secret%@127.0.0.1", /percent-encoded/],
    ["redis://me:secret#@127.0.0.1", /percent-encoded/],
    [{}, /exactly one of url, sentinels and cluster/],
    [{ url, cluster: [address] }, /exactly one of/],
    [{ url, prefx: "a" }, /store has no option "prefx"/],
    [{ url, prefix: "{a}" }, /store.prefix must be/],
    [{ url, leaseTime: 5 }, /store.leaseTime must be a whole number from 100/],
    [{ url, password: ["secret"] }, /store.password must be a string/],
    [{ url, name: "jobs" }, /need store.sentinels/],
    [{ url, sentinelUsername: "me" }, /need store.sentinels/],
    [{ sentinels: [address], name: "a", sentinelUsername: "me" }, /needs store.sentinelPassword/],
    [{ url, tls: { cetr: "secret" } }, /store.tls has no option "cetr"/],
    [{ sentinels: [address] }, /store.name must be/],
    [{ cluster: ["redis://:secret@127.0.0.1"] }, /store.cluster must be an array of/],
    [{ cluster: [{ host: "a" }] }, /store.cluster\[0\].port must be/],
    [{ cluster: [address], db: 1 }, /store.db must be 0 in a Cluster/],
    [{ module: 1 }, /store.module must be/],
    [{ open() {} }, /store.openPartition must be a function/],
  ])("refuses %j, and shows no password", (option, message) => {
    let error;
    try {
      checkStoreOption(option);
    } catch (thrown) {
      error = thrown;
    }
    expect(error.message).toMatch(message);
    expect(error.name).toMatch(/TypeError|RangeError/);
    expect(inspect(error)).not.toContain("secret");
  });

  it.each([
    [{ module: "store.js", optoins: "secret" }, /store has no option "optoins"/],
    [
      { cluster: [{ ...address, pasword: "secret" }] },
      /store.cluster\[0\] has no option "pasword"/,
    ],
  ])("warns of the unknown name in %j", async (option, message) => {
    const warned = once(process, "warning");
    checkStoreOption(option);
    const [warning] = await warned;
    expect(warning.message).toMatch(message);
    expect(warning.message).not.toContain("secret");
  });

  it("reads every part of a Redis URL", () => {
    expect(settingsOf({ url: "rediss://m%20e:p%40ss@[::1]:7000/3", tls: false })).toMatchObject({
      addresses: [{ host: "::1", port: 7000 }],
      username: "m e",
      password: "p@ss",
      db: 3,
      tls: true,
    });
  });

  it("uses a Store object as it is, in this process only", async () => {
    expect(await createStore(ownStore)).toBe(ownStore);
    expect(canSendStoreOption(ownStore)).toBe(false);
  });
});

describe("a store module", () => {
  function moduleOf(source) {
    const path = join(temporaryFolder(), "my #1 store.mjs");
    writeFileSync(path, source);
    return { module: pathToFileURL(path) };
  }

  it("makes the store with its default export", async () => {
    const source =
      "export default async () => ({ mine: 1, open() {}, openPartition() {}, close() {} })";
    expect(await createStore(moduleOf(source))).toMatchObject({ mine: 1 });
  });

  it("is refused if it is missing, or makes no store", async () => {
    const missing = { module: join(temporaryFolder(), "missing.js") };
    await expect(createStore(missing)).rejects.toMatchObject(
      storeError(/cannot load the store module/),
    );
    await expect(createStore(moduleOf("export default 1"))).rejects.toThrow(
      /default export of .* a function/,
    );
    await expect(createStore(moduleOf("export default () => 1"))).rejects.toThrow(
      /must be a Store; got 1/,
    );
  });
});
