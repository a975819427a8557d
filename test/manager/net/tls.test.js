import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { beforeAll, describe, expect, it } from "vitest";
import { makeCertificate } from "../../support/certificates.js";
import { failure, openClient, range, startManager, startWorker } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { openSocket, refusal, send, urlOf } from "../../web/support.js";

describeWith(["openssl"], "TLS", () => {
  const token = "secret";
  const headers = { authorization: `Bearer ${token}` };
  let own, other;
  beforeAll(() => void ([own, other] = [makeCertificate(), makeCertificate()]));

  describe.each([1, 2])("with %i process(es)", (processes) => {
    it("carries jobs and streams over tls:, wss: and https:, for every process's queues", async () => {
      const manager = await startManager({ processes, token, tls: own });
      expect(manager.url).toMatch(/^tls:/);
      const over = (scheme) => ({ url: urlOf(manager, scheme), token, tls: { ca: own.cert } });
      const clients = ["tls", "wss"].map((scheme) => openClient(over(scheme)));
      for (const n of range(4)) {
        await startWorker(`q${n}`, ({ data }) => data, over(n % 2 ? "tls" : "wss"));
        for (const client of clients) expect(await client.queue(`q${n}`).run(n)).toBe(n);
        const path = `/api/queues/q${n}/run`;
        const answer = await send(
          urlOf(manager, "https"),
          "POST",
          path,
          { data: n },
          { ca: own.cert, headers },
        );
        expect(answer.body).toEqual({ result: n });
      }

      const bytes = randomBytes(3e6);
      for (const client of clients) {
        const echo = await client.queue("q0").run({ bytes, stream: Readable.from([bytes]) });
        expect(bytes.equals(echo.bytes) && bytes.equals(await buffer(echo.stream))).toBe(true);
      }
    });

    it("refuses plain text, a missing token and an untrusted certificate, and says which", async () => {
      const manager = await startManager({ processes, token, tls: own });
      const error = (scheme, options) =>
        failure(openClient({ url: urlOf(manager, scheme), ...options }).connect());
      const denied = (pattern) => ({ code: "ERR_AUTH", message: expect.stringMatching(pattern) });
      const get = (scheme, options) =>
        send(urlOf(manager, scheme), "GET", "/api/queues", undefined, options);

      expect(await error("tcp", { token })).toMatchObject(denied(/only TLS/));
      expect(await error("ws", { token, connectTimeout: 200 })).toMatchObject({
        code: "ERR_UNREACHABLE",
      });
      expect(await get("http", { headers })).toMatchObject({
        status: 400,
        body: expect.stringContaining("only TLS"),
      });

      for (const scheme of ["tls", "wss"]) {
        const tls = { ca: own.cert };
        expect(await error(scheme, { tls })).toMatchObject(denied(/needs a token/));
        expect(await error(scheme, { tls, token: "guess" })).toMatchObject(denied(/is wrong/));
        expect(await error(scheme, { token })).toMatchObject(denied(/certificate.*tls\.ca/));
        expect(await error(scheme, { token, tls: { ca: other.cert } })).toMatchObject(
          denied(/certificate/),
        );
      }
      expect(await get("https", { ca: own.cert })).toMatchObject(refusal(401, "ERR_AUTH"));
      await expect(get("https", { headers })).rejects.toThrow(/self-signed/);

      // This origin has the same host and port, but anyone on the network can forge an http: page.
      const insecurePage = {
        ca: own.cert,
        headers: { ...headers, origin: urlOf(manager, "http") },
      };
      expect(await get("https", insecurePage)).toMatchObject(refusal(403, "ERR_FORBIDDEN"));
    });

    it("drops a connection that stops in the middle of its handshake", async () => {
      const manager = await startManager({ processes, tls: own, helloTimeout: 200 });
      const socket = openSocket(manager.url);
      socket.write(Buffer.of(0x16, 3, 1, 1, 0));
      await socket.all;
      expect(socket.destroyed).toBe(true);
    });
  });

  it("with requestCert, serves only peers whose certificate it trusts", async () => {
    const manager = await startManager({ tls: { ...own, ca: other.cert, requestCert: true } });
    const get = (tls) => send(urlOf(manager, "https"), "GET", "/api/queues", undefined, tls);
    const trusted = { ca: own.cert, ...other };
    expect(await openClient({ url: manager.url, tls: trusted }).queues()).toEqual([]);
    expect((await get(trusted)).status).toBe(200);

    for (const tls of [{ ca: own.cert }, { ca: own.cert, ...own }]) {
      await expect(
        openClient({ url: manager.url, tls, connectTimeout: 200 }).queues(),
      ).rejects.toThrow(manager.url);
      await expect(get(tls)).rejects.toThrow();
    }
  });
});
