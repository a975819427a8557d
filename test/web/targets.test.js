import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { openSocket, refusal, startApi } from "./support.js";

const UPGRADE = {
  connection: "upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": Buffer.alloc(16).toString("base64"),
};

/** Resolves with the status of a WebSocket's handshake. */
async function handshake(base, target, headers) {
  const fields = Object.entries({ host: new URL(base).host, ...UPGRADE, ...headers });
  const socket = openSocket(base);
  socket.write(
    `GET ${target} HTTP/1.1\r\n${fields.map((f) => `${f.join(": ")}\r\n`).join("")}\r\n`,
  );
  return Number((await once(socket, "data"))[0].split(" ")[1]);
}

describe.each([1, 2])("with %i process(es)", (processes) => {
  it("answers a health check by OPTIONS with 200, and needs no token for it", async () => {
    const { api } = await startApi({ processes, token: "secret" });
    for (const path of ["/healthz", "/"]) {
      expect(await api("OPTIONS", path)).toMatchObject({ status: 200, headers: { allow: "GET" } });
    }
  });

  it("accepts an absolute URL as the target of GET, HEAD, POST and a WebSocket", async () => {
    const { api, base } = await startApi({ processes });
    const added = await api("POST", `${base}/api/queues/-/jobs?queue=..`, { id: "a/b" });
    expect(added).toMatchObject({ status: 201, body: { queue: ".." } });
    for (const path of ["", "/healthz", "/metrics", "/api/queues/../jobs/a%2Fb"]) {
      const { status, headers } = await api("GET", base.toUpperCase() + path);
      expect(status).toBe(200);
      // The figures for memory change from one scrape to the next, and so may their length.
      const length = path === "/metrics" ? expect.any(String) : headers["content-length"];
      expect(await api("HEAD", base + path, undefined, { headers: UPGRADE })).toMatchObject({
        status: 200,
        headers: { "content-length": length },
      });
    }
    expect(await handshake(base, `${base}/ws/1`, { origin: base })).toBe(101);
  });
});

it("checks the host in an absolute URL as well as the Host header", async () => {
  const { api, base } = await startApi();
  for (const [url, headers] of [
    ["http://other.example", {}],
    ["http://localhost:80@other.example", {}],
    [base, { host: "other.example" }],
    [base, { origin: "http://other.example" }],
    ["http://localhost:1", { origin: base }],
  ]) {
    const answer = await api("GET", `${url}/api/queues`, undefined, { headers });
    expect(answer).toMatchObject(refusal(403, "ERR_FORBIDDEN"));
    expect(await handshake(base, `${url}/ws/0`, headers)).toBe(403);
  }
  const guarded = await startApi({ token: "secret" });
  expect((await guarded.api("GET", `${guarded.base}/api/queues`)).status).toBe(401);
  expect((await guarded.api("HEAD", `${guarded.base}/metrics`)).status).toBe(401);
});

it("warns once of each field and query parameter that it accepts and ignores", async () => {
  const { api, base, client, manager } = await startApi();
  for (const body of [{}, undefined, { lane: "bulk" }, { lane: "bulk" }, "lane=bulk"]) {
    expect((await api("POST", "/api/queues/q/pause", body)).status).toBe(204);
  }
  expect((await client.queue("q").info()).paused).toBe(true);
  expect((await api("GET", "/healthz?deep=1")).status).toBe(200);
  expect(await handshake(base, "/ws/0?token=secret")).toBe(101);
  expect(await manager.warnings.take(4)).toEqual([
    'POST /api/queues/:queue/pause takes no field, and has ignored "lane"',
    "POST /api/queues/:queue/pause takes no body, and has ignored one",
    'GET /healthz takes no query parameter, and has ignored "deep"',
    'a WebSocket takes no query parameter, and has ignored "token"',
  ]);
});
