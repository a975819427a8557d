import { expect, it, onTestFinished } from "vitest";
import { freshName, openClient, range, startWorker } from "../../support/jobs.js";

export default function (setUp) {
  /** A sender, and the manager, a client and workers of several partitions, all listening. */
  async function withPeers() {
    const { manager, reach, client, idleWorker } = setUp();
    const listener = openClient(reach);
    const workers = range(3).map(() => startWorker(freshName(), () => {}, reach));
    const peers = [client, listener, ...(await Promise.all(workers))];
    const received = [];
    for (const peer of [manager, ...peers]) {
      const note = (message, from) => received.push([peer.id ?? "manager", message, from]);
      peer.on("message", note);
      onTestFinished(() => peer.off("message", note));
    }
    // This connects the listener to every process, each of which could deliver the same message.
    await listener.queues();
    return { manager, client, idleWorker, others: peers.slice(1), received };
  }

  it("has reached everyone but its sender, once each, when it resolves", async () => {
    const { client, idleWorker, others, received } = await withPeers();
    const ids = ["manager", ...others.map(({ id }) => id)];
    const message = new Map([["at", new Date(5)]]);
    const recipients = await client.send(message);
    expect(recipients.sort()).toEqual([...ids, idleWorker.id].sort());
    expect(received.sort()).toEqual(ids.sort().map((id) => [id, message, client.id]));
  });

  it("goes to one peer or the manager, from any of them", async () => {
    const { manager, client, others, received } = await withPeers();
    const [listener, worker] = others;
    expect(await client.send(1, { to: worker.id })).toEqual([worker.id]);
    expect(await worker.send(2, { to: "manager" })).toEqual(["manager"]);
    expect(await manager.send(3, { to: listener.id })).toEqual([listener.id]);
    expect(received).toEqual([
      [worker.id, 1, client.id],
      ["manager", 2, worker.id],
      [listener.id, 3, "manager"],
    ]);
  });

  it("keeps the order of one sender's messages", async () => {
    const { client, others, received } = await withPeers();
    await Promise.all(range(20).map((n) => client.send(n, { to: others[1].id })));
    expect(received.map(([, message]) => message)).toEqual(range(20));
  });

  it("refuses a message that has no recipient, is too large or holds a stream", async () => {
    const { client, maxPayloadBytes } = setUp();
    await expect(client.send(1, { to: "nobody" })).rejects.toMatchObject({ code: "ERR_NOT_FOUND" });
    const large = Buffer.alloc(maxPayloadBytes);
    await expect(client.send(large)).rejects.toMatchObject({ code: "ERR_TOO_LARGE" });
    await expect(client.send(new Blob([]))).rejects.toThrow("cannot hold a stream");
  });
}
