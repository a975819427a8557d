// `map` runs two loops. The reader adds a task for each item of the source, and the consumer yields
// the results in order. The loops are independent, so a slow source does not hold back a result
// that is ready.

import { type Abortable, unwatchSignal, watchSignal } from "../base/async/abort.js";
import { ignore } from "../base/async/deferred.js";
import { SlotyardError } from "../base/errors.js";
import { type TaskRunner, closedError } from "./task-runner.js";
import { RejectingThenable, type Task } from "./task.js";
import type { TaskContext, TaskOptions } from "./types.js";

export interface MapPlan<In> {
  readonly source: Iterable<In> | AsyncIterable<In>;
  readonly fn: (item: In, index: number, context: TaskContext) => unknown;
  readonly optionsFor: (args: [In, number]) => TaskOptions;
  readonly readAhead: () => number;
  readonly signal: AbortSignal | undefined;
}

const PENDING = Symbol("pending");

/** An item that has been read and not yet yielded, or the error that takes its place. */
interface ResultNode {
  task: Task | undefined;
  /** A value, a {@link RejectingThenable}, or {@link PENDING}. */
  result: unknown;
  next: ResultNode | undefined;
}

export async function* mapInOrder<In, Out>(
  runner: TaskRunner,
  plan: MapPlan<In>,
): AsyncGenerator<Out, void, undefined> {
  const { signal } = plan;
  if (signal?.aborted) throw signal.reason;
  const reader = new SourceReader(runner, plan);
  try {
    for (;;) {
      if (signal?.aborted) throw signal.reason;
      const node = reader.first;
      if (!node && reader.isDone) return;
      if (!node && runner.isClosed) throw closedError();
      if (!node || node.result === PENDING) await reader.changed();
      else if (node.result instanceof RejectingThenable) throw node.result.reason;
      else yield reader.shift() as Out;
    }
  } finally {
    await reader.stop();
  }
}

/** Reads the source of a `map`, adds a task for each item, and keeps the results in order. */
class SourceReader<In> implements Abortable {
  first: ResultNode | undefined;
  /** True once the reader has finished, after which no node is added. */
  isDone = false;

  readonly #runner: TaskRunner;
  readonly #plan: MapPlan<In>;
  readonly #finished: Promise<void>;
  #last: ResultNode | undefined;
  #length = 0;
  #mustStop = false;
  #wakeConsumer: () => void = ignore;
  /** Set while the reader waits for room, and unset while it waits for the source. */
  #wakeReader: (() => void) | undefined;

  constructor(runner: TaskRunner, plan: MapPlan<In>) {
    this.#runner = runner;
    this.#plan = plan;
    if (plan.signal) watchSignal(plan.signal, this);
    this.#finished = this.#read();
  }

  /** Resolves when the consumer should check `first` and `isDone` again. */
  changed(): Promise<void> {
    const { idleMapLoops } = this.#runner;
    return new Promise((resolve) => {
      idleMapLoops.delete(this.#wakeConsumer);
      this.#wakeConsumer = resolve;
      if (!this.first) idleMapLoops.add(resolve);
    });
  }

  /** Removes the first node, and returns its result. */
  shift(): unknown {
    const node = this.first as ResultNode;
    this.first = node.next;
    if (!this.first) this.#last = undefined;
    // A suspended function may still refer to this node, which must not keep all later nodes alive.
    node.next = undefined;
    this.#length--;
    this.#wakeReader?.();
    return node.result;
  }

  /** Cancels the tasks whose results have not been yielded, and closes the source. */
  async stop(): Promise<void> {
    this.#mustStop = true;
    if (this.#plan.signal) unwatchSignal(this.#plan.signal, this);
    const { dispatcher, idleMapLoops } = this.#runner;
    idleMapLoops.delete(this.#wakeConsumer);
    if (this.first) {
      const reason = new SlotyardError("ERR_CANCELLED", "the loop over map() ended early");
      dispatcher.batch(() => {
        for (let node = this.first; node; node = node.next) {
          if (node.task) dispatcher.cancel(node.task, reason);
        }
      });
    }
    // A source that is producing an item cannot be interrupted, and may never answer. In that case
    // `stop` does not wait, and the reader closes the source if it ever does answer.
    if (!this.#wakeReader) return;
    this.#wakeReader();
    await this.#finished;
  }

  aborted(): void {
    this.#stopReading();
  }

  async #read(): Promise<void> {
    const { source } = this.#plan;
    let index = 0;
    try {
      if (Symbol.asyncIterator in Object(source)) {
        for await (const item of source) {
          if (!this.#add(item, index++) && !(await this.#waitForRoom())) break;
        }
      } else {
        for (const item of source as Iterable<In>) {
          if (!this.#add(item, index++) && !(await this.#waitForRoom())) break;
        }
      }
    } catch (error) {
      this.#append(new RejectingThenable(error));
    }
    this.isDone = true;
    this.#wakeConsumer();
  }

  /** Adds a task for `item`, and returns whether another item may be read at once. */
  #add(item: In, index: number): boolean {
    if (this.#mustStop) return false;
    const { fn, optionsFor } = this.#plan;
    const options = optionsFor([item, index]);
    const node = this.#append(PENDING);
    const settle = (result: unknown): void => {
      node.result = result;
      if (result instanceof RejectingThenable) this.#stopReading();
      else if (node === this.first) this.#wakeConsumer();
    };
    try {
      node.task = this.#runner.create((context) => fn(item, index, context), options, settle);
      // `readAhead` already bounds this loop, so it ignores `maxWaiting`. A full scheduler then
      // slows the loop down instead of failing it.
      this.#runner.submit(node.task, options, Infinity);
    } catch (error) {
      settle(new RejectingThenable(error));
    }
    return this.#hasRoom();
  }

  #append(result: unknown): ResultNode {
    const node: ResultNode = { task: undefined, result, next: undefined };
    if (this.#last) this.#last.next = node;
    else this.first = node;
    this.#length++;
    return (this.#last = node);
  }

  #hasRoom(): boolean {
    return !this.#mustStop && this.#length < this.#plan.readAhead();
  }

  /** Resolves with true when another item may be read, or with false if reading must stop. */
  async #waitForRoom(): Promise<boolean> {
    while (!this.#mustStop && !this.#hasRoom()) {
      await new Promise<void>((resolve) => (this.#wakeReader = resolve));
    }
    if (!this.#mustStop) this.#wakeReader = undefined;
    else this.#wakeReader ??= ignore;
    return !this.#mustStop;
  }

  #stopReading(): void {
    this.#mustStop = true;
    this.#wakeConsumer();
    this.#wakeReader?.();
  }
}
