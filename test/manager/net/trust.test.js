import { once } from "node:events";
import { createServer } from "node:tls";
import { beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { clientTlsOf } from "../../../dist/manager/net/tls-options.js";
import { parseAddress } from "../../../dist/protocol/address.js";
import { openLink } from "../../../dist/protocol/links/platform-node.js";
import { makeCertificate } from "../../support/certificates.js";
import { openClient, range, startManager, until } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { startRedis } from "../../support/redis.js";
import { closing, freePort } from "../../support/resources.js";
import { send, urlOf } from "../../web/support.js";

const SERVERS_ONLY = "extendedKeyUsage=serverAuth";
let root, intermediate;

const signedBy = (issuer, ...extensions) =>
  makeCertificate({ issuer, extensions: ["basicConstraints=CA:FALSE", ...extensions] });

/** Returns a certificate from the intermediate authority, followed by the authority's own. */
function chained() {
  const { cert, key } = signedBy(intermediate);
  return { cert: cert + intermediate.cert, key };
}

function makeAuthorities() {
  root = makeCertificate({ subject: "root" });
  intermediate = makeCertificate({ subject: "intermediate", issuer: root });
}

async function listenTls(options, onSocket) {
  const server = closing(createServer(options, onSocket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { server, port: server.address().port };
}

describeWith(["openssl", "redis-server"], "managers on one store", () => {
  beforeAll(makeAuthorities);

  /** Starts a manager with each set of options, and resolves once both serve some queues. */
  async function startPair(options, asUser) {
    const store = closing(await startRedis()).url;
    const managers = await Promise.all(options.map((each) => startManager({ ...each, store })));
    const client = openClient({ url: managers[0].url, tls: asUser });
    await until(async () => {
      const owners = new Set();
      for (const n of range(16)) {
        await client.queue(`q${n}`).add(n, { id: "only" });
        for (const partition of range(64)) owners.add(client.router.routeOf(partition)?.url);
      }
      return new Set([...owners].filter(Boolean).map((url) => new URL(url).port)).size === 2;
    });
    return managers;
  }

  async function expectEachToAnswerForAll(managers, asUser) {
    for (const manager of managers) {
      const { body } = await send(urlOf(manager, "https"), "GET", "/api/queues", undefined, asUser);
      expect(body.error ?? body.queues.length).toBe(16);
    }
  }

  it("trust a shared certificate with a chain and no CA file, in every process", async () => {
    const options = { tls: chained(), processes: 2 };
    const asUser = { ca: root.cert };
    await expectEachToAnswerForAll(await startPair([options, options], asUser), asUser);
  });

  it("admit each other with requestCert, when their shared certificate is not from ca", async () => {
    const clients = makeCertificate({ subject: "clients" });
    const tls = { ...signedBy(root, SERVERS_ONLY), ca: clients.cert, requestCert: true };
    const options = [await freePort(), await freePort()].map((port) => {
      return { tls, port, advertise: `https://127.0.0.1:${port}` };
    });
    const asUser = { ca: root.cert, ...signedBy(clients) };
    await expectEachToAnswerForAll(await startPair(options, asUser), asUser);
  });

  it("admit each other's certificates for servers only, and no other such certificate", async () => {
    const [first, second, third] = range(3).map(() => {
      return { ...signedBy(root, SERVERS_ONLY), ca: root.cert, requestCert: true };
    });
    const asUser = { ca: root.cert, ...signedBy(root) };
    const managers = await startPair([{ tls: first, processes: 2 }, { tls: second }], asUser);
    await expectEachToAnswerForAll(managers, asUser);

    // These peers claim to be managers, but no manager on the store uses their certificates.
    const selfSigned = makeCertificate({ extensions: [SERVERS_ONLY] });
    for (const own of [third, selfSigned, {}]) {
      const tls = { ca: root.cert, cert: own.cert, key: own.key };
      const ALPNProtocols = ["http/1.1", "slotyard-manager"];
      const base = urlOf(managers[1], "https");
      await expect(
        send(base, "GET", "/healthz", undefined, { ...tls, ALPNProtocols }),
      ).rejects.toMatchObject({ code: expect.stringMatching(/ECONNRESET|EPIPE/) });
    }
    const anonymous = openClient({ url: managers[1].url, tls: { ca: root.cert } });
    await expect(anonymous.connect()).rejects.toMatchObject({ code: "ERR_AUTH" });
  });
});

describeWith(["openssl"], "a TLS client", () => {
  beforeAll(makeAuthorities);

  /** Connects as a manager with the certificate `own`. Resolves with "reached" or an error code. */
  async function dial(scheme, own, served) {
    const received = [];
    const { server, port } = await listenTls(served, (socket) => {
      socket.on("error", () => {}).on("data", (bytes) => (received.push(bytes), socket.destroy()));
    });
    const link = openLink(parseAddress(`${scheme}://127.0.0.1:${port}`), 0, clientTlsOf(own));
    link.send(Buffer.from("the token"));
    const error = await new Promise((closed) => link.listen({ received() {}, closed }));
    // Once the server has no connection left, it has read all that was sent.
    await once(server.close(), "close");
    return received.length > 0 ? "reached" : error.code;
  }

  it.each(["tls", "wss"])(
    "of a manager trusts its own certificate over %s:, and no other from the same issuer",
    async (scheme) => {
      const own = chained();
      expect(await dial(scheme, own, own)).toBe("reached");
      expect(await dial(scheme, own, chained())).toMatch(/^UNABLE_TO_GET_ISSUER_CERT/);

      const elsewhere = makeCertificate({ issuer: root, names: "DNS:other.example" });
      expect(await dial(scheme, elsewhere, elsewhere)).toBe("ERR_TLS_CERT_ALTNAME_INVALID");

      vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 365 * 86_400_000 });
      onTestFinished(() => void vi.useRealTimers());
      expect(await dial(scheme, own, own)).toBe("CERT_HAS_EXPIRED");
    },
  );

  it("gets through a server in front of the manager whose ALPN knows only HTTP", async () => {
    const own = makeCertificate();
    const manager = await startManager({ listen: false });
    const options = { ...own, ALPNProtocols: ["h2", "http/1.1"] };
    const { port } = await listenTls(options, (socket) => manager.handle(socket));
    const url = `tls://127.0.0.1:${port}`;
    const client = openClient({ url, tls: { ca: own.cert }, connectTimeout: 5000 });
    expect(await client.queues()).toEqual([]);
  });

  it("and a manager warn of an unknown option in tls", async () => {
    const emitWarning = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => emitWarning.mockRestore());
    const own = makeCertificate();
    const manager = await startManager({ tls: { ...own, requestCerts: true } });
    const ofNode = { minVersion: "TLSv1.3", checkServerIdentity: () => undefined };
    await openClient({ url: manager.url, tls: { ca: own.cert, ...ofNode } }).connect();
    await openClient({ manager }).connect();
    openClient({ url: manager.url, tls: { caFile: "ca.pem" } });
    expect(emitWarning.mock.calls.map(([message]) => message)).toEqual([
      expect.stringContaining('"requestCerts"'),
      expect.stringContaining('"caFile"'),
    ]);
  });
});
