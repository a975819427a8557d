import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { WebSocket } from "ws";
import { openClient } from "../support/jobs.js";
import { refusal, startApi, urlOf } from "./support.js";

/** Resolves with the status of the handshake. */
async function handshake(manager, headers) {
  const socket = new WebSocket(`${urlOf(manager, "ws")}/ws/0`, { headers });
  const outcome = await once(socket, "open").catch((error) => error);
  socket.terminate();
  return Number(/Unexpected server response: (\d+)/.exec(outcome.message)?.[1] ?? 101);
}

describe.each([1, 2])("with %i process(es)", (processes) => {
  it("refuses pages from unlisted origins, and unknown hosts", async () => {
    const listed = "https://app.example.com";
    const { api, base, client, manager } = await startApi({ processes, origins: [listed] });
    const { port } = new URL(base);
    for (const headers of [
      { origin: "https://other.example.com" },
      { origin: `${listed}.other.example.com` },
      { origin: "http://app.example.com" },
      { origin: "http://127.0.0.1:1" },
      { origin: "null" },
      { "sec-fetch-site": "cross-site" },
      { "sec-fetch-site": "same-site" },
      { host: "other.example.com" },
      { host: "localhost.example.com" },
      { host: "127.0.0.1.example.com" },
      {
        host: `a.example:${port}`,
        origin: `http://a.example:${port}`,
        "sec-fetch-site": "same-origin",
      },
    ]) {
      const answer = await api("POST", "/api/queues/q/jobs", {}, { headers });
      expect(answer).toMatchObject(refusal(403, "ERR_FORBIDDEN"));
      expect(answer.headers).not.toHaveProperty("access-control-allow-origin");
      expect((await api("GET", "/metrics", undefined, { headers })).status).toBe(403);
      expect(await handshake(manager, headers)).toBe(403);
    }
    expect(await client.queues()).toEqual([]);
    expect(await manager.warnings.next()).toMatch(/"https:\/\/other.example.com".*origins/);

    for (const headers of [
      { origin: base },
      { origin: listed, "sec-fetch-site": "cross-site" },
      { "sec-fetch-site": "none" },
      { host: `LocalHost:${port}` },
      { host: "[::1]:8080" },
      { host: "app.example.com" },
    ]) {
      expect((await api("GET", "/api/queues", undefined, { headers })).status).toBe(200);
      expect(await handshake(manager, headers)).toBe(101);
    }
  });

  it("shows nothing but its health and the empty dashboard without the token", async () => {
    const token = "sésame 🔑";
    const { api, manager } = await startApi({ processes, token });
    const bearer = (text) => ({
      headers: { authorization: `Bearer ${Buffer.from(text).toString("latin1")}` },
    });
    for (const [method, path] of [
      ["GET", "/api/queues"],
      ["POST", "/api/queues/q/pause"],
      ["GET", "/metrics"],
    ]) {
      expect(await api(method, path)).toMatchObject({
        ...refusal(401, "ERR_AUTH"),
        headers: { "www-authenticate": "Bearer" },
      });
      expect(await api(method, path, undefined, bearer("sesame"))).toMatchObject(
        refusal(401, "ERR_AUTH", "the token is wrong"),
      );
      expect((await api(method, path, undefined, bearer(token))).status).toBeLessThan(300);
    }
    const anyName = { headers: { host: "jobs.example.com" } };
    expect((await api("GET", "/healthz", undefined, anyName)).body).toEqual({ status: "ok" });
    expect((await api("GET", "/?from=chat")).body).toContain("<title>slotyard</title>");

    const url = urlOf(manager, "ws");
    await expect(openClient({ url }).queues()).rejects.toMatchObject({ code: "ERR_AUTH" });
    expect(await openClient({ url, token }).queues()).toMatchObject([{ name: "q" }]);
  });
});
