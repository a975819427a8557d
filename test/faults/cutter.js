import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const host = "127.0.0.1";
/** After this long, the system gives up on a half-open connection that neither end has closed. */
const KEEPALIVE_TIMEOUT = 20_000;

/** A server's lasting address, which outlives its restarts and breaks connections on demand. */
export class Cutter {
  /** The port that new connections go on to. */
  target;
  port;
  url;
  #pairs = new Set();
  /** A second fault could pass on bytes that follow those which the first dropped, as TCP never does. */
  #broken = new WeakSet();
  #halfOpen = new WeakSet();
  #server = createServer({ noDelay: true }, (near) => this.#accept(near));

  async start() {
    await once(this.#server.listen(0, host), "listening");
    this.port = this.#server.address().port;
    this.url = `tcp://${host}:${this.port}`;
    return this;
  }

  /** Breaks about half of the connections, each in one of the ways that a network does. Returns how many. */
  cut(random) {
    return this.#break(random, 2, (pair, from, to) => {
      const end = () => pair.forEach((socket) => socket.destroy());
      const atOnce = end;
      const insideFrame = () => {
        const share = random.below(100) / 100;
        from.unpipe().resume();
        from.once("data", (bytes) => to.write(bytes.subarray(0, bytes.length * share), end));
      };
      // One end goes on acting on what it gets, and its answers are lost.
      const oneWayFirst = () => {
        from.unpipe().resume();
        setTimeout(end, 20 + random.below(200));
      };
      random.pick([atOnce, insideFrame, oneWayFirst, oneWayFirst])();
    });
  }

  /** Makes some connections drop everything, even a close. One of their ends may be told. Returns how many. */
  leaveHalfOpen(random) {
    return this.#break(random, 10, (pair, from) => {
      this.#halfOpen.add(pair);
      for (const socket of pair) socket.unpipe().resume();
      if (random.oneIn(2)) from.destroy();
      setTimeout(() => pair.forEach((socket) => socket.destroy()), KEEPALIVE_TIMEOUT).unref();
    });
  }

  /** For about `ms`, delivers what the connections carry late and in bursts. Resolves with how many there were. */
  async slowDown(random, ms) {
    const sockets = [...this.#pairs].flat();
    const stutter = async (socket, chance) => {
      for (const end = performance.now() + ms; performance.now() < end; await sleep(1)) {
        socket.cork();
        await sleep(chance.below(300));
        socket.uncork();
      }
    };
    await Promise.all(sockets.map((socket) => stutter(socket, random.fork())));
    return sockets.length / 2;
  }

  close() {
    for (const socket of [...this.#pairs].flat()) socket.destroy();
    this.#server.close();
  }

  #break(random, oneIn, act) {
    const chosen = [...this.#pairs].filter(
      (pair) => random.oneIn(oneIn) && !this.#broken.has(pair),
    );
    for (const pair of chosen) {
      this.#broken.add(pair);
      act(pair, ...random.shuffled(pair));
    }
    return chosen.length;
  }

  #accept(near) {
    if (!this.target) return void near.destroy();
    const pair = [near, connect({ host, port: this.target, noDelay: true })];
    this.#pairs.add(pair);
    for (const [from, to] of [pair, pair.toReversed()]) {
      from.on("error", () => {}).pipe(to);
      from.on("close", () => {
        if (to.destroyed) this.#pairs.delete(pair);
        else if (!this.#halfOpen.has(pair)) to.destroySoon();
      });
    }
  }
}
