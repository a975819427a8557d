// The browser version of `#wsq/platform`. It implements the parts of Node's events and streams that
// wsq programs use.

import { ignore } from "../../base/async/deferred.js";
import type * as Node from "./platform-node.js";

type EmitterListener = (...args: unknown[]) => unknown;

export class EventEmitter {
  // Each list is replaced, never mutated, so that listeners can be added or removed during `emit`.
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

// This uses a message because browsers throttle timers in a hidden tab.
export const afterInput: typeof Node.afterInput = (callback) => {
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    port1.close();
    callback();
  };
  port2.postMessage(null);
};

/** A minimal stream that is always flowing. A value is lost if there is no `data` listener. */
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

/** For each stream that has not ended, the function that makes it fail. */
const failByStream = new WeakMap<object, (error: Error) => void>();

// Only a web stream's own controller can make it fail, so the user gets a wrapper stream.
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
  // The wrapper keeps the source's own properties, such as a file's name, type and size.
  return Object.assign(stream, source);
};

export const failStream: typeof Node.failStream = (stream, error) => {
  const fail = failByStream.get(stream);
  fail?.(error);
  return fail !== undefined;
};
