import { createHash, randomBytes } from "node:crypto";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { Server } from "node:net";
import { text } from "node:stream/consumers";
import { peek, readExact, readUntil } from "slotyard/socket";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import {
  decodeMeta,
  encodeMeta,
  joinMetas,
  splitMetas,
} from "../../../dist/socket/splitter/meta.js";
import {
  ask,
  dial,
  fixture,
  newSplitter,
  pair,
  pausedServer,
  received,
  startSplitter,
} from "../support.js";

/** The client's first line is the route, in JSON. */
const route = async (socket) => JSON.parse(await readUntil(socket, "\n"));
const askFor = (splitter, route) => ask(splitter, `${JSON.stringify(route)}\n`);

describe("a route", () => {
  it("gets a socket like any that a paused server accepts, and so do diagnostics", async () => {
    const sockets = [];
    const seen = [];
    const splitter = await startSplitter({
      route(socket) {
        sockets.push(socket);
        seen.push([socket.isPaused(), socket.allowHalfOpen, socket.server instanceof Server]);
      },
    });
    await ask(splitter);
    const published = [];
    const onSocket = ({ socket }) => published.push(socket);
    subscribe("net.server.socket", onSocket);
    onTestFinished(() => unsubscribe("net.server.socket", onSocket));
    await ask(splitter);
    expect(seen).toEqual(Array(2).fill([true, false, true]));
    expect(published.map((socket) => sockets.indexOf(socket))).toEqual([1]);
  });

  it("sends equal keys to the same process, and spreads different ones", async () => {
    const splitter = await startSplitter({ route });
    const keys = ["", "é", 7, ...Array.from({ length: 9 }, (_, i) => `user-${i}`)];
    const indexes = async () =>
      (await Promise.all(keys.map((key) => askFor(splitter, { key })))).map(({ index }) => index);
    const first = await indexes();
    expect(await indexes()).toEqual(first);
    expect(new Set(first)).toEqual(new Set([0, 1]));
  });

  it("sends each socket to the process that it names, with its own meta", async () => {
    const splitter = await startSplitter({ route, maxInFlight: 5 });
    // Some of these are larger than the channel's buffer, so frames are cut up.
    const metas = Array.from({ length: 200 }, (_, i) =>
      String(i).repeat(i % 50 === 1 ? 20_000 : 1),
    );
    const answers = metas.map((meta, i) => askFor(splitter, { process: i % 2, meta }));
    expect(await Promise.all(answers)).toMatchObject(
      metas.map((meta, i) => ({ index: i % 2, pid: splitter.pids[i % 2], meta, size: 0 })),
    );
  });

  it("otherwise picks the process with the fewest open sockets", async () => {
    const splitter = await startSplitter({ route });
    const clients = [];
    async function open(route) {
      const client = dial(splitter.address());
      clients.push(client);
      client.write(`${JSON.stringify({ ...route, meta: "mirror" })}\n`);
      return String(await once(client, "data"));
    }
    const indexes = [];
    for (const each of [{ process: 0 }, { process: 0 }, { process: 0 }, {}, {}, {}]) {
      indexes.push(await open(each));
    }
    expect(indexes.join("")).toBe("000111");

    // Process 1 then has two more, unless it reports that three have closed.
    await Promise.all(clients.slice(3).map((client) => received(client.end())));
    await open({ process: 1 });
    await open({ process: 1 });
    expect(await open({})).toBe("1");
  });

  it("may write a greeting larger than the socket's buffer before it hands off", async () => {
    const greeting = "g".repeat(2 ** 20);
    const greet = (socket) => void socket.write(greeting);
    const splitter = await startSplitter({ processes: 1, route: greet }, "unix");
    const answer = await received(dial(splitter.address()).end("abc"));
    expect(JSON.parse(answer.slice(greeting.length))).toMatchObject({ size: 3 });
  });

  it("closes the socket by returning null, after its last word", async () => {
    const refuse = (socket) => (socket.write("go away"), null);
    const splitter = await startSplitter({ processes: 1, route: refuse });
    expect(await text(dial(splitter.address()).end(Buffer.alloc(2 ** 20)))).toBe("go away");
  });
});

describe("a route that fails", () => {
  it("is reported while the socket can still take a last word", async () => {
    let next;
    const splitter = await startSplitter({ processes: 1, route: (socket) => next(socket) });
    splitter.on("routeError", (error, socket) => socket.write(String(error)));
    const cases = [
      [() => Promise.reject(null), "null"],
      [() => JSON.parse("{"), "SyntaxError"],
      [() => 1, "TypeError: the result of route must be"],
      [() => ({ process: 1 }), "RangeError: process must be a whole number from 0 to 0; got 1"],
      [() => ({ key: {} }), "TypeError: key must be"],
      [() => ({ key: 1, process: 0 }), "a key or a process; got both"],
      [() => ({ meta: () => {} }), "TypeError: meta must be a value that structuredClone accepts"],
      [() => ({ meta: Buffer.alloc(2 ** 20) }), "the limit is 1048576"],
      [(socket) => void socket.resume(), "already reading"],
      [(socket) => void readExact(socket, 1).catch(() => {}), "left a read unfinished"],
    ];
    for (const [broken, message] of cases) {
      next = broken;
      expect(await received(dial(splitter.address()))).toContain(message);
    }
  });

  it("becomes a warning if nobody listens, unless a client caused it", async () => {
    const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const splitter = await startSplitter({ processes: 1, route });
    await ask(splitter, "half a line");
    expect(warn).not.toHaveBeenCalled();
    await ask(splitter, "not JSON\n");
    expect(warn).toHaveBeenCalledExactlyOnceWith(
      expect.stringMatching(/^route failed/),
      expect.anything(),
    );
  });

  it("is aborted at its deadline, which closes 1,000 silent clients", async () => {
    const reasons = [];
    const splitter = await startSplitter({
      processes: 1,
      routeTimeout: 100,
      async route(socket, { signal }) {
        await readExact(socket, 1, { signal }).catch((error) => reasons.push(error.code));
      },
    });
    const clients = [];
    while (clients.length < 1000) {
      const client = dial(splitter.address());
      clients.push(received(client));
      await once(client, "connect");
    }
    expect(await Promise.all(clients)).toEqual(Array(1000).fill(""));
    expect(reasons).toEqual(Array(1000).fill("ERR_TIMEOUT"));
  });
});

describe("a socket that is handed off", () => {
  it.each(["tcp", "unix"])("loses no byte of a %s client that writes throughout", async (kind) => {
    const readHeader = async (socket) => ({ key: await readExact(socket, 16) });
    const splitter = await startSplitter({ processes: 1, route: readHeader }, kind);
    const sent = randomBytes(8 * 2 ** 20);
    expect(await ask(splitter, sent)).toMatchObject({
      size: sent.length - 16,
      hash: createHash("sha256").update(sent.subarray(16)).digest("hex"),
    });
  });

  it("can be read exactly again, or answered without being read", async () => {
    const splitter = await startSplitter({
      module: fixture("server-child.js"),
      processes: 1,
      closeTimeout: Infinity,
      route: async (socket) => ({
        meta: { as: String(await peek(socket, 1)) === "h" ? "exact" : await skip(socket) },
      }),
    });
    const skip = (socket) => readExact(socket, 1).then(() => "unread");
    expect(await text(dial(splitter.address()).end("headrest"))).toBe("head|rest");
    const client = dial(splitter.address());
    await once(client, "connect");
    const ownAddress = `127.0.0.1:${client.localPort}`;
    client.write("?");
    expect(await text(client)).toBe(ownAddress);
    // This resolves only once both have closed in the child.
    await splitter.close();
  });

  it("arrives with a structured clone of its meta", async () => {
    const meta = { as: "meta", bytes: Buffer.from("é"), map: new Map([[1n, new Date(5)]]) };
    const module = fixture("server-child.js");
    const splitter = await startSplitter({ module, processes: 1, route: () => ({ meta }) });
    dial(splitter.address());
    expect(await once(splitter, "message")).toEqual([meta, 0]);
  });
});

it.each([undefined, null, "", "é😀\ud800", "long".repeat(999), Buffer.alloc(0), Buffer.of(255), 0])(
  "gives back the meta that it encoded (%#)",
  (meta) => expect(decodeMeta(splitMetas(joinMetas([encodeMeta(meta)]))[0])).toStrictEqual(meta),
);

describe("handle", () => {
  it("takes TCP and Unix sockets from other servers, and starts the children", async () => {
    const splitter = newSplitter({ processes: 1 });
    for (const kind of ["tcp", "unix"]) {
      const server = (await pausedServer(kind)).on("connection", (s) => splitter.handle(s));
      expect(await ask(server, "four")).toMatchObject({ index: 0, size: 4 });
    }
    expect(splitter.address()).toBeNull();
  });

  it("refuses a socket that is reading, and closes one that comes too late", async () => {
    const splitter = newSplitter();
    const reading = await pair("tcp", { pauseOnConnect: false });
    expect(() => splitter.handle(reading.socket)).toThrow("pauseOnConnect");
    expect(() => splitter.handle(5)).toThrow("socket must be a net.Socket; got 5");
    await splitter.close();
    const { socket } = await pair();
    splitter.handle(socket);
    expect([socket.destroyed, ...splitter.pids]).toEqual([true, undefined, undefined]);
  });
});
