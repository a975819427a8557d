import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { promisify } from "node:util";
import { ClassicLevel } from "classic-level";
import Server from "slotyard/compat/wsq/server";
import { describe, expect, it } from "vitest";
import { WebSocket } from "ws";
import { closing, temporaryFolder } from "../../support/resources.js";
import { eventually } from "../../support/wait.js";
import { call, makeClient, memoryBlobs, oldLevel, oldStream } from "./support.js";
import { setUp, startServer } from "./support.js";

describe("storage", () => {
  const records = new Map([["someone else's", "record"]]);
  it.each([
    ["a function that makes an abstract-leveldown", () => ({ db: () => oldLevel(records) })],
    ["an abstract-level class", () => ({ db: ClassicLevel })],
    [
      "an abstract-level database",
      (at) => ({ db: new ClassicLevel(at, { valueEncoding: "json" }) }),
    ],
    ["no db", () => undefined],
  ])("keeps tasks and streams over a restart with %s", async (_, dbOptionsAt) => {
    const [dbLocation, blobStore] = [temporaryFolder(), memoryBlobs()];
    const start = () => setUp({ dbLocation, dbOptions: dbOptionsAt(dbLocation), blobStore });
    const before = await start();
    const data = { file: Readable.from("contents"), empty: oldStream(), bytes: Buffer.of(0, 255) };
    await call(before.client.queue("é🙂"), "add", data);
    await call(before.client, "close");
    await call(before.server, "close");
    expect(blobStore.blobs.size).toBe(1);

    const [task, ...others] = await call((await start()).client.queue("é🙂"), "waiting");
    const { file, empty, bytes } = await call(task, "getData");
    expect([await text(file), await text(empty), bytes]).toEqual(["contents", "", data.bytes]);
    expect(others).toEqual([]);
    await call(task, "remove");
    await eventually(() => expect(blobStore.blobs.size).toBe(0));
  });

  it("keeps no blob of a stream that fails, and none that a crash left", async () => {
    const [db, blobStore] = [oldLevel(), memoryBlobs()];
    const { queue } = await setUp({ dbOptions: { db }, blobStore });
    const stream = new Readable({ read() {} });
    const adding = call(queue, "add", stream);
    stream.push("half");
    await eventually(() => expect(db.records.size).toBe(1));
    const atCrash = new Map(db.records);
    stream.destroy(new Error("cut"));
    await expect(adding).rejects.toThrow("cut");
    await eventually(() => expect([db.records.size, blobStore.blobs.size]).toEqual([0, 0]));

    blobStore.blobs.set(atob([...atCrash.values()][0]), []);
    await startServer({ dbOptions: { db: oldLevel(atCrash) }, blobStore });
    expect([atCrash.size, blobStore.blobs.size]).toEqual([0, 0]);
  });

  it("keeps a blob that is named by its contents until its last task goes", async () => {
    const blobStore = memoryBlobs(String);
    const { queue } = await setUp({ dbOptions: { db: oldLevel() }, blobStore });
    await Promise.all([1, 2].map(() => call(queue, "add", oldStream("same"))));
    const [first, second] = await call(queue, "all");
    await call(first, "remove");
    expect(await text(await call(second, "getData"))).toBe("same");
    await call(second, "remove");
    await eventually(() => expect(blobStore.blobs.size).toBe(0));
  });

  it("reports a failed write, and reopens the database before the next", async () => {
    const db = oldLevel();
    const { queue } = await setUp({ dbOptions: { db }, blobStore: memoryBlobs() });
    db.failure = new Error("disk full");
    await expect(call(queue, "add", 1)).rejects.toThrow("disk full");
    db.failure = undefined;
    await call(queue, "add", 2);
    expect(db.calls.slice(0, 3)).toEqual(["open", "close", "open"]);
    expect(await call(queue, "all")).toHaveLength(1);
  });

  it("reports a blob store that fails", async () => {
    const blobStore = memoryBlobs();
    const { createWriteStream } = blobStore;
    blobStore.createWriteStream = (options, callback) => {
      setImmediate(callback, new Error("no room"));
      return createWriteStream(options, () => {});
    };
    const { queue } = await setUp({ dbOptions: { db: oldLevel() }, blobStore });
    await expect(call(queue, "add", oldStream("a"))).rejects.toThrow("no room");
  });
});

describe("socketOptions", () => {
  it("share a server of the user's, at a path, and leave it open", async () => {
    const http = closing(createServer((_request, response) => response.end("mine")));
    await once(http.listen(0, "127.0.0.1"), "listening");
    const server = await startServer({ socketOptions: { server: http, path: "/tasks" } });
    await call(makeClient({ url: `${server.url}/tasks` }).queue("q"), "add", 1);
    await once(makeClient({ url: `${server.url}/other` }, { backoff: () => 1e6 }), "error");
    await call(server, "close");
    const headers = { connection: "close" };
    expect(await (await fetch(server.url.replace("ws", "http"), { headers })).text()).toBe("mine");
  });

  it("mean loopback unless they give a host, and a taken port is an error", async () => {
    const { address, port } = (await startServer()).address();
    expect(address).toBe("127.0.0.1");
    const [error] = await once(new Server({ socketOptions: { port } }), "error");
    expect(error.code).toBe("EADDRINUSE");
  });

  it.each([
    ["http://localhost:8080", {}, true],
    ["https://app.example", {}, false],
    ["http://127.0.0.1.example", {}, false],
    ["null", {}, false],
    ["https://app.example", { origins: ["https://app.example"] }, true],
    ["https://app.example", { origins: ["*"] }, true],
    ["https://app.example", { socketOptions: { port: 0, verifyClient: () => true } }, true],
    [undefined, { socketOptions: { port: 0, verifyClient: (_, done) => done(false) } }, false],
  ])("meet a page from %s, given %j, with %s", async (origin, options, isWelcome) => {
    // The Host header matches the origin, as it does in a DNS rebinding attack.
    const headers = { host: "app.example" };
    const socket = new WebSocket((await startServer(options)).url, { origin, headers });
    expect(await once(socket, "open").then(Boolean, () => false)).toBe(isWelcome);
    socket.terminate();
  });

  it("are required, as is a blob store beside a database", () => {
    const socketOptions = { port: 0 };
    expect(() => new Server({})).toThrow(/socketOptions must be/);
    expect(() => new Server({ socketOptions, dbOptions: { db: {} } })).toThrow(/dbOptions.db/);
    expect(() => new Server({ socketOptions, dbOptions: { db: oldLevel } })).toThrow(/blobStore/);
  });
});

it("runs a CommonJS program, and lets it exit", async () => {
  const source = `
    const [Server, Client] = ["server", "client"].map((end) => require("slotyard/compat/wsq/" + end));
    const both = require("slotyard/compat/wsq");
    const server = new Server({ socketOptions: { port: 0 } }).on("ready", () => {
      const client = new Client("ws://localhost:" + server.address().port);
      client.queue("q").process((task, done) => done());
      client.queue("q").add({}).on("completed", () => {
        console.log(both.Server === Server, both.Client === Client);
        client.close();
        server.close();
      });
    });`;
  const args = ["--input-type=commonjs", "--eval", source];
  const output = await promisify(execFile)(process.execPath, args, { cwd: import.meta.dirname });
  expect(output).toEqual({ stdout: "true true\n", stderr: "" });
});
