// The parts of Node's events and streams that wsq's users know, for a page that has neither.

import { ignore } from "../../base/async/deferred.js";
import type * as Node from "./platform-node.js";

type EmitterListener = (...args: unknown[]) => unknown;

export class EventEmitter {
  // A list is replaced, never changed, so that `emit` can walk it while listeners come and go.
  readonly #entries = new Map<string, readonly { listener: EmitterListener; isOnce: boolean }[]>();

  on(event: string, listener: EmitterListener): this {
    return this.#add(event, listener, false);
  }

  addListener(event: string, listener: EmitterListener): this {
    return this.on(event, listener);
  }

  once(event: string, listener: EmitterListener): this {
    return this.#add(event, listener, true);
  }

  removeListener(event: string, listener: EmitterListener): this {
    const entries = this.#entries.get(event) ?? [];
    const found = entries.findLast((entry) => entry.listener === listener);
    this.#entries.set(
      event,
      entries.filter((entry) => entry !== found),
    );
    return this;
  }

  off(event: string, listener: EmitterListener): this {
    return this.removeListener(event, listener);
  }

  removeAllListeners(event?: string): this {
    if (event === undefined) this.#entries.clear();
    else this.#entries.delete(event);
    return this;
  }

  listeners(event: string): EmitterListener[] {
    return (this.#entries.get(event) ?? []).map(({ listener }) => listener);
  }

  listenerCount(event: string): number {
    return this.listeners(event).length;
  }

  setMaxListeners(): this {
    return this;
  }

  emit(event: string, ...args: unknown[]): boolean {
    const entries = this.#entries.get(event) ?? [];
    for (const { listener, isOnce } of entries) {
      if (isOnce) this.removeListener(event, listener);
      listener.apply(this, args);
    }
    return entries.length > 0;
  }

  #add(event: string, listener: EmitterListener, isOnce: boolean): this {
    this.emit("newListener", event, listener);
    this.#entries.set(event, [...(this.#entries.get(event) ?? []), { listener, isOnce }]);
    return this;
  }
}

// Unlike a timer, a message is not slowed down in a hidden tab.
export const afterInput: typeof Node.afterInput = (callback) => {
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    callback();
  };
  port2.postMessage(null);
};

/** Always flowing: what comes while it has no `data` listener is not kept. */
class ObjectStream extends EventEmitter {
  push(value: unknown): void {
    this.emit("data", value);
  }

  pipe<T extends { write(value: unknown): unknown }>(destination: T): T {
    this.on("data", (value) => destination.write(value));
    return destination;
  }

  destroy(): void {
    this.emit("close");
  }
}

export function objectStream(): ObjectStream {
  return new ObjectStream();
}

/** By stream, the function that fails it. A stream that has ended has none. */
const failByStream = new WeakMap<object, (error: Error) => void>();

// Only a web stream's own controller can fail it, so the user gets a stream of ours in its place.
export const failable: typeof Node.failable = (source) => {
  const reader = (source as ReadableStream<unknown>).getReader();
  let controller: ReadableStreamDefaultController<unknown>;
  const cancel = (reason: unknown) => {
    failByStream.delete(stream);
    reader.cancel(reason).catch(ignore);
  };
  const stream = new ReadableStream<unknown>(
    {
      start: (own) => void (controller = own),
      async pull() {
        const { done, value } = await reader.read();
        if (!done) controller.enqueue(value);
        else if (failByStream.delete(stream)) controller.close();
      },
      cancel,
    },
    { highWaterMark: 0 },
  );
  failByStream.set(stream, (error) => {
    controller.error(error);
    cancel(error);
  });
  // A file's stream has the file's name, type and size.
  return Object.assign(stream, source);
};

export const failStream: typeof Node.failStream = (stream, error) => {
  const fail = failByStream.get(stream);
  fail?.(error);
  return fail !== undefined;
};
