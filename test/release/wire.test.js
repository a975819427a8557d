// Clients, workers and managers of the release and of today work together in any mix.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { makeCertificate } from "../support/certificates.js";
import { failure, freshName, until } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { startProxy } from "../support/proxy.js";
import { CONVERSATIONS } from "./conversations.js";
import { openClient, startWorker } from "./support.js";
import { describeWithRelease, release, today } from "./versions.js";

const TRANSPORTS = ["tcp", "unix", "ws", "tls", "wss"];

const MIXES = [
  [today, release],
  [release, today],
].flatMap(([manager, other]) => [
  ...TRANSPORTS.map((transport) => ({ manager, client: other, worker: other, transport })),
  { manager, client: manager, worker: other, transport: "tcp", processes: 2 },
  { manager, client: other, worker: manager, transport: "ws", processes: 2 },
]);

const isSecure = (transport) => ["tls", "wss"].includes(transport);

function defineMix({ transport, processes = 1, ...versions }) {
  const warnings = [];
  let folder, manager, reach, idleWorker;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), "slotyard-test-"));
    const tls = isSecure(transport) ? makeCertificate() : undefined;
    const address = transport === "unix" ? { path: join(folder, "socket") } : { port: 0 };
    manager = new versions.manager.api.Manager({ ...address, processes, tls, token: "secret" });
    await manager.on("warning", (message) => warnings.push(message)).start();
    const url = manager.url.replace(/^\w+/, transport);
    reach = { url, token: "secret", tls: tls && { ca: tls.cert } };
    // While one worker is open, the others need not each start the heartbeat thread.
    idleWorker = new versions.worker.api.Worker("idle", () => {}, reach);
    await idleWorker.start();
  });

  afterEach(() => expect(warnings.splice(0)).toEqual([]));

  afterAll(async () => {
    await idleWorker?.close();
    await manager?.close();
    rmSync(folder, { recursive: true, force: true });
  });

  function setUp() {
    const client = openClient(versions.client, reach);
    const queue = client.queue(freshName());
    const work = (handler, options) =>
      startWorker(versions.worker, queue.name, handler, { ...reach, ...options });
    return { manager, client, queue, work };
  }

  for (const [title, converse] of Object.entries(CONVERSATIONS)) it(title, () => converse(setUp()));

  it("refuses a wrong token", async () => {
    const client = openClient(versions.client, { ...reach, token: "wrong" });
    expect(await failure(client.connect())).toMatchObject({ code: "ERR_AUTH" });
    warnings.length = 0;
  });

  // The proxy forwards only to a port.
  if (transport === "unix") return;

  it("lets a worker that reconnects go on with the job that it holds", async () => {
    const { queue, work } = setUp();
    const proxy = await startProxy(reach.url);
    const { started } = await work(undefined, { url: proxy.url });
    const job = await queue.add();
    const held = await started.next();
    const stateIs = (state) => until(async () => (await queue.get(job.id)).state === state);
    proxy.isRefusing = true;
    proxy.cut();
    await stateIs("waiting");
    proxy.isRefusing = false;
    await stateIs("running");
    expect(held.job.signal.aborted).toBe(false);
    held.resolve("from the first attempt");
    expect([await job.result(), started.all.length]).toEqual(["from the first attempt", 1]);
  });
}

describeWithRelease("mixed versions", () => {
  for (const mix of MIXES) {
    const { manager, client, worker, transport, processes = 1 } = mix;
    const title = `${manager.name}'s manager x${processes}, ${client.name}'s client and ${worker.name}'s worker over ${transport}`;
    describeWith(isSecure(transport) ? ["openssl"] : [], title, () => defineMix(mix));
  }
});
