// A loopback TCP proxy that makes a network misbehave on demand.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { closing } from "./resources.js";

const host = "127.0.0.1";
const DIRECTIONS = ["up", "down"];

/** "up" is towards the target, and "down" is back to whoever connected. */
export class Proxy {
  /** How many connections it has taken in all. */
  accepted = 0;
  /** While true, each new connection is closed at once. */
  isRefusing = false;
  #target;
  #server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.#accept(socket));
  #pairs = new Set();
  #held = new Set();

  /** `target` is a URL with a loopback port. The proxy's `url` has the same scheme. */
  static async start(target) {
    const proxy = new Proxy();
    proxy.#target = new URL(target);
    await once(proxy.#server.listen(0, host), "listening");
    proxy.port = proxy.#server.address().port;
    proxy.url = `${proxy.#target.protocol}//${host}:${proxy.port}`;
    return proxy;
  }

  /** How many connections are open now. */
  get size() {
    return this.#pairs.size;
  }

  /** Keeps back what is sent in a direction, or in both, on open and new connections alike. */
  hold(direction) {
    for (const each of direction ? [direction] : DIRECTIONS) this.#held.add(each);
    this.#flow();
  }

  /** Delivers what was kept back, and keeps back no more. */
  release() {
    this.#held.clear();
    this.#flow();
  }

  /** Makes the open connections stop forwarding anything, even a close. New connections work. */
  silence() {
    for (const pair of this.#pairs) pair.isSilent = true;
    this.#flow();
  }

  /** Closes the client side of each open connection. The target does not see the close. */
  cutClientSide() {
    this.silence();
    for (const { up } of this.#pairs) up.destroy();
  }

  /** Closes the open connections. What was kept back is lost, and new connections flow. */
  cut() {
    for (const { up, down } of this.#pairs) for (const socket of [up, down]) socket.destroy();
    this.#pairs.clear();
    this.#held.clear();
  }

  async close() {
    this.cut();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  #accept(clientSide) {
    if (this.isRefusing) return void clientSide.destroy();
    this.accepted++;
    const targetSide = connect({
      host,
      port: this.#target.port,
      allowHalfOpen: true,
      noDelay: true,
    });
    // `up` and `down` are the sockets from which the data of each direction is read.
    const pair = { up: clientSide, down: targetSide, isSilent: false, flowing: new Set() };
    this.#pairs.add(pair);
    for (const [from, to] of [
      [clientSide, targetSide],
      [targetSide, clientSide],
    ]) {
      from.on("error", () => pair.isSilent || to.destroy());
      from.on("close", () => to.destroyed && this.#pairs.delete(pair));
    }
    this.#flow();
  }

  #flow() {
    for (const pair of this.#pairs) {
      for (const [direction, other] of [DIRECTIONS, DIRECTIONS.toReversed()]) {
        const shouldFlow = !pair.isSilent && !this.#held.has(direction);
        if (shouldFlow === pair.flowing.has(direction)) continue;
        if (pair.flowing.delete(direction)) {
          pair[direction].unpipe();
        } else {
          pair.flowing.add(direction);
          pair[direction].pipe(pair[other]);
        }
      }
    }
  }
}

/** A proxy that is closed when the test ends. */
export async function startProxy(target) {
  return closing(await Proxy.start(target));
}
