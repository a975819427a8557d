import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { StoreUnavailableError } from "../../../dist/store/failure.js";
import { collect, failure } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { SERVERS } from "../../support/servers.js";
import { until } from "../../support/wait.js";
import { startProxy } from "../proxy.js";
import { bytes, openStore, storeError } from "../support.js";

const put = (partition, value) => partition.write([["key", bytes(value)]]);

for (const kind of SERVERS)
  describeWith(kind.programs, `a ${kind.name} store in an outage`, () => define(kind));

function define(kind) {
  let server;
  beforeAll(async () => void (server = await kind.start()));
  afterAll(() => server?.close());

  /** Partition 0 of a new store, under a lease that outlasts the test. */
  async function start({ proxied, ...more } = {}) {
    const option = kind.newStore(server, { leaseTime: 600_000, ...more });
    // The first use of a store may take longer than a test's short `timeout`.
    await (await openStore({ ...option, timeout: undefined })).close();
    const proxy = proxied && (await startProxy(server));
    const opened = await openStore(proxy ? kind.via(option, proxy.url) : option);
    const stored = () => kind.stored(server, option, "key");
    return { proxy, opened, stored, partition: await opened.open(0) };
  }

  function stopServer() {
    onTestFinished(() => server.restart());
    return server.stop();
  }

  it("never applies a write that timed out behind a newer one", async () => {
    const { proxy, partition, stored } = await start({ proxied: true, timeout: 700 });
    proxy.delay("older");
    await expect(put(partition, "older")).rejects.toMatchObject(
      storeError(/no answer within 700 ms/),
    );
    await put(partition, "newer");
    await proxy.deliver();
    expect(await stored()).toBe("newer");
  });

  it("never applies a write that timed out behind a new load", async () => {
    const { proxy, opened, partition, stored } = await start({ proxied: true, timeout: 700 });
    proxy.delay("older");
    await expect(put(partition, "older")).rejects.toMatchObject({ code: "ERR_STORE" });
    await partition.close();
    await opened.open(0);
    await proxy.deliver();
    expect(await stored()).toBeUndefined();
  });

  it("tells a read that got no answer from one that cannot succeed", async () => {
    const { partition } = await start({ timeout: 300 });
    const read = () => failure(collect(partition.readStream("missing")));
    expect(await read()).not.toBeInstanceOf(StoreUnavailableError);
    await stopServer();
    expect(await read()).toBeInstanceOf(StoreUnavailableError);
  });

  it("finishes a write whose reply was lost", async () => {
    const { proxy, opened, partition, stored } = await start({ proxied: true });
    proxy.dropReply("value");
    await put(partition, "value");
    expect([await stored(), opened.received("lost")]).toEqual(["value", []]);
  });

  it("loses its leases in a long outage, warns once, and gets them back", async () => {
    const { opened, partition } = await start({
      leaseTime: 1000,
      timeout: 500,
    });
    await put(partition, "kept");
    await stopServer();
    await until(
      () => opened.received("lost").length === 64 && opened.received("warning").length > 0,
    );
    await server.start();
    await until(() => opened.membership.holds(0));
    expect((await opened.open(0)).loaded.get("key")).toBe("kept");
    expect(opened.received("warning")).toEqual([
      expect.stringMatching(`cannot use .*${kind.name} .*at`),
    ]);
  });

  it("closes while the server is down", async () => {
    const { opened, partition } = await start();
    await stopServer();
    const writing = put(partition, "never").catch((error) => error);
    await opened.close();
    expect(await writing).toMatchObject({ code: "ERR_STORE" });
  });
}
