import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { expect, it, onTestFinished } from "vitest";
import { partitionOf } from "../../../dist/model/partitions.js";
import { parseAddress, redirectedAddress } from "../../../dist/protocol/address.js";
import {
  forkWorker,
  openClient,
  range,
  startManager,
  startWorker,
  until,
} from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { startRedis } from "../../support/redis.js";
import { closing, freePort } from "../../support/resources.js";
import { urlOf } from "../../web/support.js";

it.each([
  ["http://a", "ws://a:80"],
  ["HTTPS://a/", "wss://a:443"],
  ["http://[::1]:1917/#queue=mail&job=a@b", "ws://[::1]:1917"],
  ["https://a:8443/jobs/?from=mail#view=workers", "wss://a:8443/jobs"],
])("reads %s as %s", (given, url) => {
  expect(parseAddress(given).url).toBe(url);
});

it.each([
  ["tcp", "tcp://b:1", "tcp://b:1"],
  ["ws", "tcp://b:1", "ws://b:1"],
  ["ws", "ws://b:1/jobs", "ws://b:1/jobs"],
  ["wss", "ws://b:1/jobs", "wss://b:1/jobs"],
  ["tls", "tcp://b:1", "tls://b:1"],
  ["tls", "http://b:1/jobs", "wss://b:1/jobs"],
  ["tcp", "https://b/jobs", "wss://b:443/jobs"],
])("turns a %s: peer's redirect to %s into %s", (scheme, advertised, url) => {
  expect(redirectedAddress(scheme, parseAddress(advertised)).url).toBe(url);
});

it("connects a client and a worker that are given the dashboard's address", async () => {
  const url = `${urlOf(await startManager(), "http")}/?from=mail#queue=double`;
  await startWorker("double", ({ data }) => data * 2, { url: new URL(url) });
  expect(await openClient({ url }).queue("double").run(21)).toBe(42);
});

/** Starts a manager that advertises a proxy, which forwards only the WebSockets under /jobs. */
async function startBehindProxy(options) {
  const port = await freePort();
  const asked = [];
  const proxy = createServer().on("upgrade", ({ url, headers }, socket) => {
    asked.push(url);
    if (!url.startsWith("/jobs/")) return socket.destroy();
    const inner = connect(port, "127.0.0.1").on("error", () => socket.destroy());
    const fields = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    inner.write(`GET ${url.replace("/jobs", "")} HTTP/1.1\r\n${fields.join("")}\r\n`);
    socket
      .on("error", () => inner.destroy())
      .pipe(inner)
      .pipe(socket);
  });
  onTestFinished(() => void proxy.close());
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${proxy.address().port}/jobs/`;
  return { url, asked, manager: await startManager({ ...options, port, advertise: url }) };
}

describeWith(["redis-server"], "behind proxies with a path", () => {
  it("keeps the path in redirects, in heartbeats and in the list of other managers", async () => {
    const options = { store: closing(await startRedis()).url, livenessTimeout: 1000 };
    const [first, second] = await Promise.all(range(2).map(() => startBehindProxy(options)));
    const client = openClient({ url: first.url });
    const isOnSecond = (partition) =>
      client.router.routeOf(partition)?.url === parseAddress(second.url).url;
    const name = await until(async () => {
      await client.queues();
      return range(64)
        .map((n) => `q${n}`)
        .find((each) => isOnSecond(partitionOf(each)));
    });
    expect(await openClient({ url: first.manager.url }).queues()).toEqual([]);

    const worker = await forkWorker(name, { url: first.url });
    const connections = second.asked.length;
    await client.queue(name).run({ blockFor: 2000 });
    expect(second.asked.length).toBeGreaterThan(connections);
    expect(worker.messages.all.filter(({ attempt }) => attempt)).toHaveLength(1);

    const idle = openClient({ url: first.url });
    await idle.queues();
    await first.manager.close();
    expect(await idle.queues()).toMatchObject([{ name }]);
    const strays = [...first.asked, ...second.asked].filter((url) => !url.startsWith("/jobs/ws/"));
    expect(strays).toEqual([]);
  });
});
