import { once } from "node:events";
import { connect, createServer } from "node:net";
import { closing } from "../../support/resources.js";

/** A network between a store and `redis` that a test can spoil. */
export async function startProxy(redis) {
  const links = new Set();
  let silent = false;
  const server = createServer((near) => {
    const far = connect(redis.address);
    const link = { near, far, held: silent ? [] : undefined, muted: false };
    links.add(link);
    near.on("data", (data) => {
      if (link.trap && data.includes(link.trap.text)) link.trap.spring(link);
      if (link.held) link.held.push(data);
      else far.write(data);
    });
    far.on("data", (data) => (link.muted ? near.destroy() : near.destroyed || near.write(data)));
    for (const socket of [near, far]) socket.on("error", () => {}).setNoDelay();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const trap = (text, spring) => links.forEach((link) => (link.trap = { text, spring }));

  return closing({
    url: `redis://127.0.0.1:${server.address().port}`,
    /** Lets nothing through, and closes nothing. */
    silence() {
      silent = true;
      for (const link of links) link.held ??= [];
    },
    /** Holds back the request with this text, and what follows it on its connection. */
    delay: (text) => trap(text, (link) => (link.held ??= [])),
    /** Delivers the request with this text, and cuts its connection in place of the reply. */
    dropReply: (text) => trap(text, (link) => (link.muted = true)),
    /** Delivers all that was held, even for senders long gone, and waits for Redis to answer. */
    async deliver() {
      silent = false;
      const answers = [...links].map((link) => {
        const held = link.held ?? [];
        link.held = link.trap = undefined;
        return held.length > 0 && link.far.write(Buffer.concat(held)) && once(link.far, "data");
      });
      await Promise.all(answers);
    },
    close() {
      for (const { near, far } of links) [near, far].forEach((socket) => socket.destroy());
      server.close();
    },
  });
}
