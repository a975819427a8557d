// The header readers in a splitter, with real programs as clients.
import { execFile, spawn } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { promisify } from "node:util";
import { peek, peekClientHello, peekHttpHead, readProxyHeader } from "slotyard/socket";
import { expect, it, onTestFinished } from "vitest";
import { describeWith } from "../../support/programs.js";
import { temporaryFolder } from "../../support/resources.js";
import { certificate, dial, fixture, pausedServer, startSplitter } from "../support.js";

// Under .ci/sanitize this would load the sanitizer into other programs too, and curl hangs with it.
const env = { ...process.env, LD_PRELOAD: undefined };

function run(program, args) {
  const result = promisify(execFile)(program, args, { env });
  onTestFinished(() => void result.child.kill("SIGKILL"));
  return result;
}

const serve = (options) =>
  startSplitter({ module: fixture("server-child.js"), processes: 1, ...options });

describeWith(["haproxy"], "behind haproxy", () => {
  /** haproxy inherits a socket that already listens, so there is no start to wait for. */
  async function haproxy(backend, serverOptions) {
    const front = await pausedServer();
    const config = join(temporaryFolder(), "haproxy.cfg");
    const lines = [
      "global\n maxconn 20\n nbthread 1",
      "listen test\n mode tcp\n bind fd@3\n unique-id-format request-1",
      " timeout connect 1m\n timeout client 1m\n timeout server 1m",
      ` server splitter 127.0.0.1:${backend.port} ${serverOptions}\n`,
    ];
    writeFileSync(config, lines.join("\n"));
    const address = front.address();
    const stdio = ["ignore", "ignore", "ignore", front._handle.fd];
    const child = spawn("haproxy", ["-db", "-f", config], { stdio, env });
    front.close();
    onTestFinished(() => void child.kill("SIGKILL"));
    return address;
  }

  it.each([
    ["send-proxy", 1, []],
    ["send-proxy-v2", 2, []],
    ["send-proxy-v2 proxy-v2-options unique-id", 2, [{ type: 5, value: "request-1" }]],
  ])("learns the client's address from %s", async (serverOptions, version, extensions) => {
    const splitter = await serve({
      async route(socket) {
        const header = await readProxyHeader(socket);
        for (const extension of header.extensions) extension.value = String(extension.value);
        return { meta: { as: "http", header } };
      },
    });
    const front = await haproxy(splitter.address(), serverOptions);
    const client = dial(front);
    await once(client, "connect");
    const source = { address: "127.0.0.1", port: client.localPort };
    client.write("GET /page HTTP/1.0\r\n\r\n");
    expect(JSON.parse((await text(client)).split("\r\n\r\n")[1])).toMatchObject({
      url: "/page",
      meta: { header: { version, source, destination: { port: front.port }, extensions } },
    });
  });

  it("knows a health check by its LOCAL command", async () => {
    const server = await pausedServer();
    await haproxy(server.address(), "send-proxy-v2 check inter 50ms");
    const [socket] = await once(server, "connection");
    expect(await readProxyHeader(socket)).toMatchObject({ version: 2, command: "local" });
  });
});

describeWith(["openssl"], "with openssl s_client", () => {
  const many = Array.from({ length: 30 }, (_, i) => `protocol-${i}`.padEnd(200, "x"));

  it.each([
    ["TLS 1.3", "-tls1_3 -servername a.test", { serverName: "a.test", protocols: [] }],
    ["TLS 1.2", "-tls1_2 -servername b.test -alpn h2", { serverName: "b.test", protocols: ["h2"] }],
    ["no name", "-noservername", { protocols: [] }],
    [
      "six kilobytes in records of 512 bytes",
      `-servername c.test -max_send_frag 512 -alpn ${many.join()}`,
      { serverName: "c.test", protocols: many },
      512,
    ],
  ])("reads a hello of %s, and the child's handshake works", async (_, args, hello, record) => {
    const splitter = await serve({
      data: certificate(),
      async route(socket) {
        const firstRecord = (await peek(socket, 5)).readUInt16BE(3);
        return { meta: { as: "tls", firstRecord, hello: await peekClientHello(socket) } };
      },
    });
    const connect = `s_client -quiet -connect 127.0.0.1:${splitter.address().port} ${args}`;
    const { meta } = JSON.parse((await run("openssl", connect.split(" "))).stdout);
    expect(meta).toEqual({ as: "tls", firstRecord: record ?? expect.any(Number), hello });
  });
});

describeWith(["curl"], "with curl", () => {
  it("routes a 50 MB upload by its head, and every byte reaches the child", async () => {
    const splitter = await serve({
      route: async (socket) => ({ meta: { as: "http", head: await peekHttpHead(socket) } }),
    });
    const file = join(temporaryFolder(), "upload");
    const body = Buffer.alloc(50e6, randomBytes(100_003));
    writeFileSync(file, body);
    const url = `http://127.0.0.1:${splitter.address().port}/files/1`;
    // Without "Expect", the body follows the head at once.
    const { stdout } = await run("curl", [
      "-sS",
      "--noproxy",
      "*",
      "-H",
      "Expect:",
      "-T",
      file,
      url,
    ]);
    expect(JSON.parse(stdout)).toMatchObject({
      hash: createHash("sha256").update(body).digest("hex"),
      meta: { head: { method: "PUT", url: "/files/1", headers: { "content-length": "50000000" } } },
    });
  });
});
