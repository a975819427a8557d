import { once } from "node:events";
import { createServer } from "node:net";
import { Duplex } from "node:stream";
import { expect, it } from "vitest";
import { WebServer } from "../../dist/web/index.js";
import { Inbox, aborted, startManager, startManualWorker } from "../support/jobs.js";
import { closing } from "../support/resources.js";
import { openSocket, refusal, startApi } from "./support.js";

const POST = "POST /api/queues/q/jobs HTTP/1.1\r\nhost: localhost\r\n";
const HEALTH = "GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n";

/** Starts only the web layer, in front of `client`. `accepted` collects the server-side sockets. */
async function startWeb(client, helloTimeout) {
  const settings = { origins: [], maxPayloadBytes: 1000, helloTimeout };
  const web = closing(
    new WebServer({ settings, url: "", connect: () => ({ close() {}, ...client }) }),
  );
  const handOver = (socket) =>
    socket.once("data", (first) => (socket.pause().unshift(first), web.handle(socket)));
  const accepted = new Inbox();
  const server = closing(createServer(handOver));
  await once(server.on("connection", accepted.push).listen(0, "127.0.0.1"), "listening");
  return { base: `http://127.0.0.1:${server.address().port}`, accepted };
}

it("drops a caller whose head or body never ends, even if bytes keep trickling in", async () => {
  const { base } = await startWeb({ queue: () => ({}) }, 50);
  const slow = [
    `${POST}x: `,
    `${HEALTH}${POST}x: `,
    `${POST}expect: 100-continue\r\ncontent-length: 9000\r\n\r\n`,
  ];
  const answers = slow.map((start) => {
    const socket = openSocket(base);
    socket.write(start);
    const trickle = setInterval(() => socket.write("1"), 10);
    return socket.all.finally(() => clearInterval(trickle));
  });
  expect(await answers[2]).toMatch(/^HTTP\/1.1 100 /);
  for (const answer of await Promise.all(answers)) {
    expect(answer).toMatch(/HTTP\/1.1 408 [^]*"ERR_REQUEST_TIMEOUT"/);
  }
});

it("drops a caller that does not read, but not one that waits longer for a result", async () => {
  const waits = new Inbox();
  const result = (_id, { signal }) => new Promise(() => waits.push(signal));
  const client = { queues: () => ["x".repeat(32e6)], queue: () => ({ result }) };
  const { base, accepted } = await startWeb(client, 50);
  const waiter = openSocket(base);
  waiter.write(`${HEALTH}GET /api/queues/q/jobs/a/result HTTP/1.1\r\nhost: localhost\r\n\r\n`);
  const [signal] = await Promise.all([waits.next(), accepted.next()]);

  openSocket(base).pause().write("GET /api/queues HTTP/1.1\r\nhost: localhost\r\n\r\n");
  await once(await accepted.next(), "close");
  expect(signal.aborted).toBe(false);

  waiter.destroy();
  expect(await aborted(signal)).toMatchObject({ code: "ERR_CLOSED" });
});

it("refuses a body that is too large, however it is sent, and accepts a body just below the limit", async () => {
  const { api, base, client } = await startApi({ maxPayloadBytes: 100_000 });
  const add = (size, headers) =>
    api("POST", "/api/queues/q/jobs", { data: "x".repeat(size) }, { headers });
  const tooLarge = refusal(413, "ERR_TOO_LARGE", expect.stringContaining("maxPayloadBytes"));
  expect(await add(100_001)).toMatchObject(tooLarge);
  expect(await add(8e6)).toMatchObject(tooLarge);
  expect(await add(8e6, { "transfer-encoding": "chunked" })).toMatchObject(tooLarge);
  expect(await add(1, { "content-encoding": "gzip" })).toMatchObject(refusal(415, "ERR_ENCODING"));
  expect((await add(99_990)).status).toBe(201);

  const asking = openSocket(base);
  asking.write(`${POST}expect: 100-continue\r\ncontent-length: 1000000000000\r\n\r\n`);
  expect(await asking.all).toMatch(/^HTTP\/1.1 413 /);
  expect((await client.queue("q").counts()).waiting).toBe(1);
});

it("adds nothing for a body that is cut off, and answers bad HTTP in JSON", async () => {
  const { base, client, manager } = await startApi();
  await openSocket(base).end(`${POST}content-length: 20\r\n\r\n{"data":1}`).all;
  expect(await openSocket(base).end("GET / NOPE\r\n\r\n").all).toMatch(
    /^HTTP\/1.1 400 [^]*"ERR_BAD_REQUEST"/,
  );
  expect(await client.queues()).toEqual([]);
  expect(manager.warnings.all).toEqual([]);
});

it("gives an ordinary answer to a request that offers to upgrade to h2c", async () => {
  const { api, client } = await startApi();
  const headers = { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "" };
  const { status, body } = await api(
    "POST",
    "/api/queues/q/jobs",
    { id: "a", data: 7 },
    { headers },
  );
  expect(status, JSON.stringify(body)).toBe(201);
  expect(await (await client.queue("q").get("a")).data()).toBe(7);
});

it("handles pipelined requests in order", async () => {
  const { base } = await startApi();
  const socket = openSocket(base);
  socket.write(`${POST}content-length: 2\r\n\r\n{}`.repeat(3));
  socket.write("GET /api/queues/q/counts HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n");
  expect(await socket.all).toMatch(/^(HTTP\/1.1 201 [^]*){3}HTTP\/1.1 200 [^]*"waiting":3/);
});

it.each([1, 2])(
  "answers a run and ends every connection on close, with %i process(es)",
  async (processes) => {
    const { api, base, manager } = await startApi({ processes });
    const { started } = await startManualWorker("q", { manager });
    const running = api("POST", "/api/queues/q/run");
    const sockets = ["", `${POST}content-length: 5\r\n\r\n{`, "GET /hea"].map(
      async (unfinished) => {
        const socket = openSocket(base);
        socket.write(HEALTH + unfinished);
        await once(socket, "data");
        return socket;
      },
    );
    const open = await Promise.all(sockets);
    await started.next();

    await manager.close();
    expect(await running).toMatchObject(refusal(503, "ERR_CLOSED"));
    await Promise.all(open.map(({ all }) => all));
  },
);

it.each([
  ["sockets", 1, (socket) => socket],
  ["other streams", 1, (socket) => Duplex.from({ readable: socket, writable: socket })],
  ["other streams", 2, (socket) => Duplex.from({ readable: socket, writable: socket })],
])(
  "serves HTTP on %s from the user's own server, with %i process(es)",
  async (_, processes, wrap) => {
    const manager = await startManager({ listen: false, port: undefined, processes });
    const server = closing(createServer((socket) => manager.handle(wrap(socket))));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const response = await fetch(`http://127.0.0.1:${server.address().port}/api/queues`);
    expect(await response.json()).toEqual({ queues: [] });
  },
);
