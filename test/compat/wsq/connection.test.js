// What a wsq program sees when a server or a connection is missing, or goes away.
import { once } from "node:events";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { Server } from "slotyard/compat/wsq";
import { describe, expect, it, onTestFinished } from "vitest";
import { startProxy } from "../../support/proxy.js";
import { temporaryFolder } from "../../support/resources.js";
import { call, makeClient, setUp, startServer } from "./support.js";

const SIZE = 8 * 1024 * 1024;
const largeStream = () => Readable.from([Buffer.alloc(SIZE)]);

const LOSSES = [
  ["the server closes", ({ server }) => server.close()],
  ["the connection is cut", ({ proxy }) => proxy.cut()],
  ["the client closes", ({ client }) => client.close()],
];

async function setUpWithProxy() {
  const server = await startServer();
  const proxy = await startProxy(server.url);
  const client = makeClient(proxy);
  return { server, proxy, client, queue: client.queue("q") };
}

const nextTask = (queue) => new Promise((resolve) => queue.process(resolve));

describe.each(LOSSES)("when %s", (_, lose) => {
  it.each([
    ["a worker's stream that is being read", nextTask, true],
    ["a worker's stream that is unread", nextTask, false],
    [
      "a stream from getData",
      async (_queue, task) => ({ data: await call(task, "getData") }),
      true,
    ],
  ])("%s emits an error", async (_name, fetch, isBegun) => {
    const parts = await setUpWithProxy();
    const { data } = await fetch(parts.queue, parts.queue.add({ files: [largeStream()] }));
    if (isBegun) await once(data.files[0], "readable");
    const failing = once(data.files[0], "error");
    lose(parts);
    expect((await failing)[0].message).toBe("Lost connection.");
  });
});

/** Starts an upload that sends `chunks` and then stalls, and expects `lose` to fail it. */
async function expectCutUpload(lose, chunks) {
  const parts = await setUpWithProxy();
  const stream = new Readable({ read() {} });
  for (const chunk of chunks) stream.push(chunk);
  const adding = call(parts.queue, "add", { stream });
  // By the second answer, the server has asked for the first chunk and has been sent it.
  await call(parts.queue, "all");
  await call(parts.queue, "add", 1);
  lose(parts);
  await expect(adding).rejects.toThrow(/^Lost connection\.$/);
}

it.each(LOSSES)("fails a half-sent upload with wsq's message when %s", (_, lose) =>
  expectCutUpload(lose, ["half"]),
);

it.each(LOSSES.slice(0, 2))("fails an upload that has sent nothing yet when %s", (_, lose) =>
  expectCutUpload(lose, []),
);

it("runs a task again, with no retry spent, after its stream was cut", async () => {
  const { proxy, queue } = await setUpWithProxy();
  await call(queue, "add", largeStream());
  const attempts = [];
  const size = await new Promise((resolve) => {
    queue.process((task, done) => {
      if (attempts.push(task.retries) === 1) proxy.cut();
      buffer(task.data).then(({ length }) => done(resolve(length)), done);
    });
  });
  expect([size, attempts]).toEqual([SIZE, [0, 0]]);
});

it("lets a worker that has read its streams finish across a cut", async () => {
  const { proxy, client, queue } = await setUpWithProxy();
  queue.add(Readable.from("short"));
  const task = await nextTask(queue);
  let isAborted = false;
  task.on("abort", () => (isAborted = true));
  await buffer(task.data);
  proxy.cut();
  await once(client, "connect");
  expect(isAborted).toBe(false);
});

it.each(["127.0.0.1", "localhost"])("reports a refusal at %s with its code", async (host) => {
  const server = await startServer();
  const url = `ws://${host}:${server.address().port}`;
  await call(server, "close");
  const [error] = await once(makeClient({ url }), "error");
  expect(error).toMatchObject({ code: "ECONNREFUSED", message: expect.stringContaining(url) });
});

it("lets a new server take the port and the database straight after close()", async () => {
  const dbLocation = temporaryFolder();
  const { server, queue } = await setUp({ dbLocation });
  const options = { dbLocation, socketOptions: { port: server.address().port } };
  const { id } = queue.add(1);
  await once(queue, "task added");
  const last = await new Promise((resolve) => {
    // This needs a callback. After an `await`, promises would run before `process.nextTick`.
    setImmediate(() => {
      server.close();
      new Server(options).close();
      resolve(new Server(options));
    });
  });
  onTestFinished(() => call(last, "close"));
  await once(last, "ready");
  expect(await call(makeClient(server).queue("q"), "all")).toMatchObject([{ id }]);
});

it("takes a number as a queue's name, and null for options", async () => {
  const { url } = await startServer();
  const client = makeClient({ url }, null);
  expect(client.queue(7)).toBe(client.queue("7"));
  const task = client.queue(7).add(1, { timeout: null, retries: null });
  expect(task.options).toEqual({ timeout: 60_000, retries: 0, autoremove: false });
  expect(await call(client.queue("7"), "all")).toMatchObject([{ id: task.id, queue: "7" }]);
});

it("throws at once for a callback that is no function", async () => {
  const { server, client, queue } = await setUp();
  const task = queue.add(1);
  for (const [target, method] of [
    [task, "remove"],
    [task, "retry"],
    [client, "close"],
    [server, "close"],
  ]) {
    expect(() => target[method]("callback")).toThrow("callback must be a function");
  }
  expect(await call(queue, "all")).toHaveLength(1);
});
