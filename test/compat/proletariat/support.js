import { once } from "node:events";
import { connect } from "node:net";
import { Client, Manager, Worker } from "slotyard/compat/proletariat";
import { onTestFinished } from "vitest";

function stopping(resource) {
  onTestFinished(() => resource.stop());
  return resource;
}

export async function startManager(options) {
  const manager = stopping(new Manager({ port: 0, ...options }));
  manager.start();
  await once(manager, "listening");
  return manager;
}

export function makeClient({ port }, options) {
  return stopping(new Client({ port, ...options }));
}

/** Starts a worker, and resolves once it has connected to the manager. */
export async function startWorker(manager, onWork, options) {
  const worker = stopping(new Worker({ port: manager.port, ...options }));
  worker.start();
  worker.on("work", onWork);
  await once(worker, "connect");
  return worker;
}

/** Resolves with the arguments of the callback. */
export function call(target, method, ...args) {
  return new Promise((resolve) => target[method](...args, (...results) => resolve(results)));
}

/** A `work` listener that leaves each job running, and the list of those jobs. */
export function holder() {
  const held = [];
  return [(work, handler) => held.push({ work, handler }), held];
}

export const echo = (work, handler) => handler(null, work.args);

export function frame(message) {
  const body = Buffer.isBuffer(message) ? message : Buffer.from(JSON.stringify(message));
  const prefix = Buffer.alloc(4);
  prefix.writeUInt32BE(body.length);
  return Buffer.concat([prefix, body]);
}

/** A peer that speaks the old protocol by hand. */
export class RawPeer {
  messages = [];
  #taken = new Set();

  constructor({ port }) {
    this.socket = connect(port, "127.0.0.1").setNoDelay(true);
    this.socket.on("error", () => {});
    this.closed = new Promise((resolve) => this.socket.on("close", resolve));
    onTestFinished(() => this.socket.destroy());
    let input = Buffer.alloc(0);
    this.socket.on("data", (chunk) => {
      input = Buffer.concat([input, chunk]);
      while (input.length >= 4 && input.length >= 4 + input.readUInt32BE()) {
        const end = 4 + input.readUInt32BE();
        this.messages.push(JSON.parse(input.subarray(4, end)));
        input = input.subarray(end);
      }
    });
  }

  static async worker(manager, slots) {
    const peer = new RawPeer(manager);
    peer.id = (await peer.ask({ command: "offer", slots })).you;
    return peer;
  }

  send(message) {
    this.socket.write(frame(message));
  }

  /** Resolves with the first message with this command that has not been taken yet. */
  async take(command, to) {
    const isIt = (each) => each.command === command && each.to === to && !this.#taken.has(each);
    while (!this.messages.some(isIt)) await once(this.socket, "data");
    const message = this.messages.find(isIt);
    this.#taken.add(message);
    return message;
  }

  ask(message) {
    this.send(message);
    return this.take("answer", message.command);
  }

  /** Returns the `work` items of all messages so far with this command: push, done or abort. */
  items(command) {
    return this.messages.filter((each) => each.command === command).flatMap(({ work }) => work);
  }

  /** Like `items`, but waits until there are at least `count`. */
  async awaitItems(command, count) {
    while (this.items(command).length < count) await once(this.socket, "data");
    return this.items(command);
  }

  finish({ id }, data, err = null) {
    this.send({ command: "done", work: [{ id, result: { err, data } }] });
  }
}
