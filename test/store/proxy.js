import { once } from "node:events";
import { connect, createServer } from "node:net";
import { closing } from "../support/resources.js";

/** Starts a proxy between a store and `target`, with which a test can inject network faults. */
export async function startProxy(target) {
  const links = new Set();
  let silent = false;
  const server = createServer((client) => {
    const upstream = connect(target.address);
    const link = { client, upstream, held: silent ? [] : undefined, muted: false };
    links.add(link);
    client.on("data", (data) => {
      if (link.trap && data.includes(link.trap.text)) link.trap.trigger(link);
      if (link.held) link.held.push(data);
      else upstream.write(data);
    });
    upstream.on("data", (data) =>
      link.muted ? client.destroy() : client.destroyed || link.isDeaf || client.write(data),
    );
    for (const socket of [client, upstream]) socket.on("error", () => {}).setNoDelay();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const trap = (text, trigger) => links.forEach((link) => (link.trap = { text, trigger }));

  return closing({
    url: target.url.replace(`:${target.port}`, `:${server.address().port}`),
    /** Holds back all requests, and keeps the connections open. */
    silence() {
      silent = true;
      for (const link of links) link.held ??= [];
    },
    /** Holds back the request with this text, and what follows it on its connection. */
    delay: (text) => trap(text, (link) => (link.held ??= [])),
    /** Delivers the request with this text, and cuts its connection in place of the reply. */
    dropReply: (text) => trap(text, (link) => (link.muted = true)),
    /** Delivers the request with this text, and from then on holds back all requests and its reply. */
    silenceAfter: (text) =>
      trap(text, (link) => {
        link.isDeaf = silent = true;
        link.trap = undefined;
        for (const other of links) if (other !== link) other.held ??= [];
      }),
    /** How many connections their clients have closed while requests were held back. */
    get unanswered() {
      return [...links].filter(({ client, held, isDeaf }) => (held || isDeaf) && client.destroyed)
        .length;
    },
    /** Delivers all held requests, even if their sender has gone, and waits for the answers. */
    async deliver() {
      silent = false;
      const answers = [...links].map((link) => {
        const held = link.held ?? [];
        link.held = link.trap = undefined;
        if (held.length === 0 || link.upstream.destroyed) return undefined;
        link.upstream.write(Buffer.concat(held));
        return new Promise((resolve) => link.upstream.once("data", resolve).once("close", resolve));
      });
      await Promise.all(answers);
    },
    close() {
      for (const { client, upstream } of links)
        [client, upstream].forEach((socket) => socket.destroy());
      server.close();
    },
  });
}
