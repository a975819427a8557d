import { once } from "node:events";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { Worker } from "slotyard";
import { describe, expect, it } from "vitest";
import { MAX_OWN_SOCKETS } from "../../../dist/client/transport/shared-sockets.js";
import { CAPABILITIES } from "../../../dist/manager/capabilities.js";
import { frame, greet, hello, preamble, u32 } from "../../protocol/wire.js";
import { failure, openClient, range, startManager, until } from "../../support/jobs.js";
import { startManualWorker, startWorker } from "../../support/jobs.js";
import { startProxy } from "../../support/proxy.js";

const echo = ({ data }) => data;
const names = range(20).map((n) => `queue-${n}`);

/** Uses up the sockets that workers get for themselves. `url` leads through a proxy that counts. */
async function setUp(options, scheme = "tcp") {
  const other = await startManager();
  for (const n of range(MAX_OWN_SOCKETS)) await startWorker(`own-${n}`, echo, { url: other.url });
  const manager = await startManager(options);
  const proxy = await startProxy(manager.url);
  const url = proxy.url.replace("tcp", scheme);
  return { manager, proxy, url, client: openClient({ manager }) };
}

const startAll = (options) => Promise.all(names.map((name) => startWorker(name, echo, options)));

describe("workers beyond the first few", () => {
  it.each([
    ["tcp", 1],
    ["ws", 1],
    ["tcp", 2],
  ])(
    "share a %s socket to each of %i processes, until the last closes",
    async (scheme, processes) => {
      const { proxy, url, client } = await setUp({ processes, token: "secret" }, scheme);
      const workers = await startAll({ url, token: "secret" });
      expect(proxy.accepted).toBe(processes);
      expect(await Promise.all(names.map((name) => client.queue(name).run(name)))).toEqual(names);

      await Promise.all(workers.slice(1).map((worker) => worker.close()));
      expect((await client.workers()).map(({ id }) => id)).toEqual([workers[0].id]);
      expect(await client.queue(names[0]).run("still there")).toBe("still there");
      await workers[0].close();
      await until(() => proxy.size === 0);
    },
  );

  it("carry large payloads and streams", async () => {
    const { url, client } = await setUp();
    await startAll({ url });
    const contents = names.slice(0, 4).map((name) => Buffer.alloc(3_000_000, name));
    const results = await Promise.all(
      contents.map(async (bytes, n) => {
        const { whole, stream } = await client
          .queue(names[n])
          .run({ whole: bytes, stream: Readable.from([bytes]) });
        return whole.equals(bytes) && (await buffer(stream)).equals(bytes);
      }),
    );
    expect(results).toEqual([true, true, true, true]);
  });

  it("go on with their jobs after the socket is cut", async () => {
    const { proxy, url, client } = await setUp();
    const worker = await startManualWorker("jobs", { url });
    const job = await client.queue("jobs").add(0);
    const attempt = await worker.started.next();
    proxy.cut();
    await once(worker, "disconnect");
    attempt.resolve("kept");
    expect([await job.result(), worker.started.all.length]).toEqual(["kept", 1]);
  });

  it("do not get in on another worker's token", async () => {
    const { url } = await setUp({ token: "secret" });
    await startAll({ url, token: "secret" });
    expect((await failure(startWorker("jobs", echo, { url, token: "wrong" }))).code).toBe(
      "ERR_AUTH",
    );
  });

  it("each count towards maxConnections", async () => {
    const { url } = await setUp({ maxConnections: 2 });
    for (const name of names.slice(0, 2)) await startWorker(name, echo, { url });
    expect((await failure(startWorker("jobs", echo, { url }))).code).toBe("ERR_FULL");
  });

  it("leave no socket behind if they close while it is opening", async () => {
    const { proxy, url } = await setUp();
    proxy.hold("down");
    const worker = new Worker("jobs", echo, { url });
    const starting = failure(worker.start());
    await until(() => proxy.size === 1);
    await worker.close();
    expect((await starting).code).toBe("ERR_CLOSED");
    proxy.release();
    await until(() => proxy.size === 0);
  });

  it("get sockets of their own from a manager that has no tunnels", async ({ onTestFinished }) => {
    const { features } = CAPABILITIES;
    onTestFinished(() => void (CAPABILITIES.features = features));
    const { proxy, url, client } = await setUp();
    CAPABILITIES.features = features.filter((name) => name !== "tunnels");
    await startAll({ url });
    await until(() => proxy.size === names.length);
    expect(await client.queue(names[0]).run(1)).toBe(1);
  });
});

describe("a connection in a tunnel", () => {
  const inTunnel = (link, ...bytes) => frame("Tunnel", u32(link), ...bytes);

  it.each([
    ["needs the token itself", [hello()], "needs a token"],
    ["cannot be a tunnel", [hello({ token: "secret" }), inTunnel(1, preamble("q"))], "a tunnel"],
  ])("%s, and its end leaves the others open", async (_, frames, reason) => {
    const { url } = await startManager({ token: "secret" });
    const peer = await greet(url, "q", { token: "secret", role: "service" });
    peer.send(inTunnel(1, preamble("q"), ...frames));
    await peer.next("Tunnel", ({ bytes }) => bytes.length === 0);
    expect(Buffer.concat(peer.frames.all.map(({ bytes }) => bytes)).toString()).toContain(reason);

    peer.send(inTunnel(2, preamble("q"), hello({ token: "secret" })));
    expect((await peer.next("Tunnel", ({ link }) => link === 2)).bytes.toString()).toContain(
      "host",
    );
  });
});
