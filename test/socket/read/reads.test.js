import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { closeSync, openSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { peek, readExact, readUntil } from "slotyard/socket";
import { describe, expect, it, onTestFinished } from "vitest";
import { temporaryFolder } from "../../support/resources.js";
import { countDescriptors, failure, pair, pausedServer, send, turn } from "../support.js";

const READS = {
  readExact: (socket, options) => readExact(socket, 6, options),
  peek: (socket, options) => peek(socket, 6, options),
  readUntil: (socket, options) => readUntil(socket, "\r\n", options),
};

describe.each(["tcp", "unix"])("on a %s socket", (kind) => {
  describe.each(Object.entries(READS))("%s", (name, read) => {
    const rest = name === "peek" ? "head\r\nbody\r\n" : "body\r\n";

    it("gives the same result wherever the header is split, and leaves the rest", async () => {
      const server = await pausedServer(kind);
      for (let cut = 0; cut <= 8; cut++) {
        const { socket, client } = await server.pair();
        await send(client, "head\r\nbody\r\n".slice(0, cut));
        const result = read(socket);
        await turn();
        client.end("head\r\nbody\r\n".slice(cut));
        expect(String(await result)).toBe("head\r\n");
        expect(await text(socket)).toBe(rest);
      }
    });

    it.each(["", "hea"])("fails with ERR_EOF if only %j comes before the end", async (sent) => {
      const server = await pausedServer(kind);
      for (const endsFirst of [true, false]) {
        const { socket, client } = await server.pair();
        await send(client, sent);
        if (endsFirst) await once(client.end(), "finish");
        const error = failure(read(socket));
        await turn();
        client.end();
        expect(await error).toMatchObject({ code: "ERR_EOF", bytes: Buffer.from(sent) });
      }
    });

    it("times out, and loses none of the bytes so far", async () => {
      const { socket, client } = await pair(kind);
      await send(client, "hea");
      const error = await failure(read(socket, { timeout: 5 }));
      expect(error.code).toBe("ERR_TIMEOUT");
      client.end("d");
      expect(error.bytes + (await text(socket))).toBe("head");
    });

    it("rejects with the signal's reason, and leaves the bytes so far to the stream", async () => {
      const { socket, client } = await pair(kind);
      await send(client, "hea");
      const controller = new AbortController();
      const error = failure(read(socket, { signal: controller.signal }));
      controller.abort("enough");
      expect(await error).toBe("enough");
      client.end("d");
      expect(await text(socket)).toBe("head");
    });

    it("consumes nothing if the signal has aborted already", async () => {
      const { socket, client } = await pair(kind);
      await send(client, "head\r\n");
      expect(await failure(read(socket, { signal: AbortSignal.abort("no") }))).toBe("no");
      expect(String(await read(socket))).toBe("head\r\n");
    });
  });

  it("reads far more than the receive buffer holds", async () => {
    const { socket, client } = await pair(kind);
    const sent = randomBytes(8 * 2 ** 20);
    client.end(sent);
    expect((await readExact(socket, sent.length - 1)).equals(sent.subarray(0, -1))).toBe(true);
    expect(await buffer(socket)).toEqual(sent.subarray(-1));
  });

  it("finds a delimiter beyond the receive buffer", async () => {
    const { socket, client } = await pair(kind);
    client.end("\r".repeat(2 ** 20) + "\nrest");
    expect(await readUntil(socket, "\r\n", { maxBytes: 2 ** 21 })).toHaveLength(2 ** 20 + 1);
    expect(await text(socket)).toBe("rest");
  });

  it("peeks at as much as its limit", async () => {
    const { socket, client } = await pair(kind);
    const sent = randomBytes(32 * 1024);
    const result = peek(socket, sent.length);
    for (let at = 0; at < sent.length; at += 512) await send(client, sent.subarray(at, at + 512));
    expect((await result).equals(sent)).toBe(true);
  });
});

it("fails with ERR_EOF and the cause when the connection is reset", async () => {
  const { socket, client } = await pair();
  const error = failure(readExact(socket, 6));
  await send(client, "hea");
  client.resetAndDestroy();
  expect(await error).toMatchObject({
    code: "ERR_EOF",
    bytes: Buffer.from("hea"),
    cause: { code: "ECONNRESET" },
  });
});

it("takes a line of exactly maxBytes, and stops there on a longer one", async () => {
  const { socket, client } = await pair();
  client.end("1234\n12345\n");
  expect(String(await readUntil(socket, Uint8Array.of(10), { maxBytes: 5 }))).toBe("1234\n");
  const error = await failure(readUntil(socket, "\n", { maxBytes: 5 }));
  expect(error).toMatchObject({ code: "ERR_TOO_LARGE", bytes: Buffer.from("12345") });
  expect(await text(socket)).toBe("\n");
});

it("gives no bytes at once for a size of 0", async () => {
  const { socket } = await pair();
  expect([await readExact(socket, 0), await peek(socket, 0)].join("|")).toBe("|");
});

it("keeps a peek's result apart from later peeks", async () => {
  const [one, two] = [await pair(), await pair()];
  one.client.write("one");
  two.client.write("two");
  expect([await peek(one.socket, 3), await peek(two.socket, 3)].join()).toBe("one,two");
});

it("prefers bytes that came in time to a timeout that is noticed late", async () => {
  const { socket, client } = await pair("unix");
  const result = readExact(socket, 2, { timeout: 1 });
  client.write("ok");
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  expect(String(await result)).toBe("ok");
});

describe("on a descriptor number", () => {
  function opened(path, flags) {
    const fd = openSync(path, flags);
    onTestFinished(() => closeSync(fd));
    return fd;
  }

  function namedPipe() {
    const path = join(temporaryFolder(), "pipe");
    execFileSync("mkfifo", [path]);
    return path;
  }

  it("reads a file from its position to its end", async () => {
    const path = join(temporaryFolder(), "file");
    writeFileSync(path, "abcde");
    const fd = opened(path, "r");
    expect([await readExact(fd, 2), await readExact(fd, 2)].join()).toBe("ab,cd");
    const error = await failure(readExact(fd, 2));
    expect(error).toMatchObject({ code: "ERR_EOF", bytes: Buffer.from("e") });
  });

  it("waits on a blocking pipe without blocking, and leaves no descriptor open", async () => {
    const fd = opened(namedPipe(), "r+");
    await readExact(fd, 0);
    const before = countDescriptors();
    const result = readExact(fd, 4);
    writeSync(fd, "ab");
    await turn();
    writeSync(fd, "cdef");
    expect([await result, await readExact(fd, 2)].join()).toBe("abcd,ef");
    expect(countDescriptors()).toBe(before);
  });

  it("finishes a read whose number is closed and given to another file", async () => {
    const path = namedPipe();
    const writer = opened(path, "r+");
    const fd = openSync(path, "r");
    const result = readExact(fd, 4);
    closeSync(fd);
    expect(opened("/dev/zero", "r")).toBe(fd);
    writeSync(writer, "pipe");
    expect(String(await result)).toBe("pipe");
  });

  it("peeks at a socket", async () => {
    const { socket, client } = await pair();
    const result = peek(socket._handle.fd, 2);
    client.write("hi");
    expect([await result, await readExact(socket, 2)].join()).toBe("hi,hi");
  });

  it("refuses what it cannot read, and says why", async () => {
    const path = namedPipe();
    const pipe = opened(path, "r+");
    await expect(peek(pipe, 1)).rejects.toThrow("only readExact works on a pipe or a file");
    await expect(readUntil(pipe, "\n")).rejects.toMatchObject({ code: "ERR_BAD_SOCKET" });
    await expect(readExact(opened(path, "w"), 1)).rejects.toThrow("open for reading");
    await expect(readExact(2 ** 30, 1)).rejects.toMatchObject({ cause: { code: "EBADF" } });
  });
});
