import { EventEmitter, once } from "node:events";
import { Client, Server } from "slotyard/compat/wsq";
import { onTestFinished } from "vitest";

/** Calls a method whose last argument is a callback, and returns a promise of its result. */
export function call(target, method, ...args) {
  return new Promise((resolve, reject) => {
    target[method](...args, (error, value) => (error ? reject(error) : resolve(value)));
  });
}

function closing(resource) {
  onTestFinished(() => call(resource, "close"));
  return resource;
}

export async function startServer(options) {
  const server = closing(new Server({ socketOptions: { port: 0 }, ...options }));
  await once(server, "ready");
  return Object.assign(server, { url: `ws://127.0.0.1:${server.address()?.port}` });
}

export const makeClient = ({ url }, options) => closing(new Client(url, options));

/** A server, a client and its queue. */
export async function setUp(options) {
  const server = await startServer(options);
  const client = makeClient(server);
  return { server, client, queue: client.queue("q") };
}

/** Returns an old-style stream, which is not async iterable. An Error chunk makes it fail. */
export function oldStream(...chunks) {
  const stream = Object.assign(new EventEmitter(), { pipe() {} });
  setImmediate(() => {
    for (const chunk of chunks) stream.emit(chunk instanceof Error ? "error" : "data", chunk);
    stream.emit("end");
  });
  return stream;
}

/** A callback-style abstract-leveldown that returns Buffers and ignores range options. */
export function oldLevel(records = new Map()) {
  const later = (callback, ...args) => setImmediate(callback, ...args);
  return {
    calls: [],
    records,
    open(_options, callback) {
      this.calls.push("open");
      later(callback);
    },
    close(callback) {
      this.calls.push("close");
      later(callback);
    },
    batch(operations, _options, callback) {
      if (this.failure) return later(callback, this.failure);
      for (const { type, key, value } of operations) {
        if (type === "put") records.set(key, value);
        else records.delete(key);
      }
      later(callback);
    },
    iterator() {
      const rest = [...records].map((entry) => entry.map((text) => Buffer.from(text)));
      return { next: (callback) => later(callback, null, ...(rest.shift() ?? [])), end: later };
    },
  };
}

/** An abstract-blob-store in memory, which chooses its own keys if given `keyOf`. */
export function memoryBlobs(keyOf) {
  const blobs = new Map();
  return {
    blobs,
    createWriteStream(options, callback) {
      const [stream, chunks] = [new EventEmitter(), []];
      return Object.assign(stream, {
        write(chunk) {
          chunks.push(chunk);
          setImmediate(() => stream.emit("drain"));
          return false;
        },
        end() {
          const key = keyOf?.(Buffer.concat(chunks)) ?? options.key;
          blobs.set(key, chunks);
          callback(null, { key });
        },
      });
    },
    createReadStream: ({ key }) => oldStream(...(blobs.get(key) ?? [new Error("no such blob")])),
    remove({ key }, callback) {
      blobs.delete(key);
      callback();
    },
  };
}
