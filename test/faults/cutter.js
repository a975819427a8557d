import { once } from "node:events";
import { connect, createServer } from "node:net";

const host = "127.0.0.1";

/** A manager's lasting address, which outlives its restarts and breaks connections on demand. */
export class Cutter {
  /** The port that new connections go on to. */
  target;
  url;
  #pairs = new Set();
  #cut = new WeakSet();
  #server = createServer({ noDelay: true }, (near) => this.#accept(near));

  async start() {
    await once(this.#server.listen(0, host), "listening");
    this.url = `tcp://${host}:${this.#server.address().port}`;
    return this;
  }

  /** Breaks about half of the connections, each in one of the ways that a network does. */
  cut(random) {
    for (const pair of this.#pairs) {
      // A second cut could pass on bytes that follow those which the first dropped, as TCP never does.
      if (random.oneIn(2) || this.#cut.has(pair)) continue;
      this.#cut.add(pair);
      const [from, to] = random.shuffled(pair);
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
    }
  }

  close() {
    for (const socket of [...this.#pairs].flat()) socket.destroy();
    this.#server.close();
  }

  #accept(near) {
    if (!this.target) return void near.destroy();
    const pair = [near, connect({ host, port: this.target, noDelay: true })];
    this.#pairs.add(pair);
    for (const [from, to] of [pair, pair.toReversed()]) {
      from.on("error", () => {}).pipe(to);
      from.on("close", () => {
        this.#pairs.delete(pair);
        to.destroySoon();
      });
    }
  }
}
