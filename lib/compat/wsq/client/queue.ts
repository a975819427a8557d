import { EventEmitter, afterInput } from "#wsq/platform";
import { deferred } from "../../../base/async/deferred.js";
import { checkFunction } from "../../../base/check.js";
import { randomId } from "../../../base/random.js";
import type { Client, Job, JobState, QueueEvent } from "../../../client/index.js";
import { checkName } from "../../../model/names.js";
import {
  type Broadcast,
  type BroadcastEvents,
  type TaskRecord,
  broadcastsOf,
  recordOf,
} from "../shared/events.js";
import { TaskSubscriptions } from "./task-subscriptions.js";
import { isolate } from "../shared/isolate.js";
import type { WsqConnection } from "./connection.js";
import { toPayload } from "../shared/streams.js";
import {
  type Callback,
  Task,
  type TaskBackend,
  type TaskOptions,
  resolveWsqTaskOptions,
} from "./task.js";
import { type WorkerFunction, WsqWorkers } from "./workers.js";

/** The events of a {@link ClientQueue}. They are emitted whichever client caused them. */
export type QueueEvents<Data = unknown> = BroadcastEvents<Task<Data>>;

/**
 * Receives a list of tasks, oldest first. A listed task has no `data` until `getData` is called.
 */
export type ListCallback<Data = unknown> = Callback<Task<Data>[]>;

/** An `add` call whose callback has not been called yet. */
interface PendingTaskAdd {
  readonly ended: Promise<void>;
  readonly hasStreams: boolean;
  end(error: Error | null): void;
}

/** A named queue. Get one from `client.queue(name)`. */
export class ClientQueue<Data = unknown> extends EventEmitter<QueueEvents<Data>> {
  readonly name: string;
  readonly #connection: WsqConnection;
  readonly #pushToStreams: (broadcast: Broadcast) => void;
  readonly #workers: WsqWorkers<Data>;
  readonly #subscriptions = new TaskSubscriptions<Data>();
  readonly #pendingAdds = new Map<string, PendingTaskAdd>();
  /** The ids of tasks whose "task added" was emitted before the server's `added` event arrived. */
  readonly #addedEarlyIds = new Set<string>();
  readonly #backend: TaskBackend<Data> = {
    subscribe: (task) => this.#subscriptions.add(task),
    reporterOf: (id) => this.#workers.reporters.get(id),
    withJob: (kind, id, work, callback) => {
      if (callback) checkFunction("callback", callback);
      const call = () =>
        this.#connection.call(kind, (client) => client.queue<Data>(this.name).get(id).then(work));
      // The connection orders a call after an earlier add, unless that add uploads streams.
      const pendingAdd = this.#pendingAdds.get(id);
      this.#connection.callBack(
        pendingAdd?.hasStreams ? pendingAdd.ended.then(call) : call(),
        callback,
      );
    },
    trackStreams: (data) => this.#connection.downloads.track(data),
  };

  /** @internal */
  constructor(
    name: string,
    connection: WsqConnection,
    pushToStreams: (broadcast: Broadcast) => void,
  ) {
    super();
    this.name = checkName("a queue's name", name);
    this.#connection = connection;
    this.#pushToStreams = pushToStreams;
    this.#workers = new WsqWorkers(name, connection, (job, data) => this.#taskOf(job, data));
  }

  /**
   * Adds a task and returns it immediately. `callback` is called once the task is stored. `data`
   * may contain streams.
   */
  add(data: Data, callback?: Callback<void>): Task<Data>;
  add(data: Data, options: TaskOptions | null | undefined, callback?: Callback<void>): Task<Data>;
  add(data: Data, given?: TaskOptions | Callback<void> | null, callback?: Callback<void>) {
    if (typeof given === "function") return this.add(data, null, given);
    if (callback) checkFunction("callback", callback);
    const [options, jobOptions] = resolveWsqTaskOptions(given ?? {});
    const record = this.#newRecord(randomId() + randomId());
    const { id } = record;
    const task = new Task(this.#backend, { ...record, data, options });
    const { payload, hasStreams } = toPayload(data);
    const { promise: ended, resolve } = deferred();
    const end = (error: Error | null) => {
      if (!this.#pendingAdds.delete(id)) return;
      resolve();
      isolate(() => (error ? this.#connection.deliverError(error, callback) : callback?.(null)));
    };
    this.#pendingAdds.set(id, { ended, hasStreams, end });
    this.#subscriptions.add(task);
    const send = (client: Client, signal?: AbortSignal) =>
      client.queue(this.name).add(payload, { ...jobOptions, id, signal });
    const storing = hasStreams
      ? this.#connection.upload(send, ended)
      : this.#connection.call("add", send);
    storing.then(
      () => afterInput(() => this.#onStored(record)),
      (error: unknown) => {
        this.#subscriptions.delete(id);
        end(error as Error);
      },
    );
    return task;
  }

  /** Adds a worker, which takes one task at a time. */
  process(worker: WorkerFunction<Data>): void {
    this.#workers.add(checkFunction("worker", worker));
  }

  /** Lists every task. */
  all(callback: ListCallback<Data>): void {
    this.#list(undefined, callback);
  }

  /** Lists the tasks that wait for a worker. */
  waiting(callback: ListCallback<Data>): void {
    this.#list("waiting", callback);
  }

  /** Lists the tasks that are being processed. */
  active(callback: ListCallback<Data>): void {
    this.#list("running", callback);
  }

  /** Lists the tasks that have completed and were not removed. */
  completed(callback: ListCallback<Data>): void {
    this.#list("completed", callback);
  }

  /** Lists the tasks that have failed and have no retry left. */
  failed(callback: ListCallback<Data>): void {
    this.#list("failed", callback);
  }

  /** @internal */
  get hasWorkers(): boolean {
    return this.#workers.count > 0;
  }

  /** @internal */
  startWorkers(): void {
    this.#workers.start();
  }

  /** @internal */
  stopWorkers(): Promise<void> {
    return this.#workers.stop();
  }

  /** @internal */
  heard(event: QueueEvent): void {
    const wasAddedEarly = "id" in event && this.#addedEarlyIds.delete(event.id);
    if (event.type === "added" && wasAddedEarly) return;
    if (event.type !== "added" && "id" in event && this.#pendingAdds.has(event.id)) {
      this.#emitAdded(this.#newRecord(event.id));
    }
    for (const broadcast of broadcastsOf(event)) this.#emit(broadcast);
    if (event.type === "added") this.#pendingAdds.get(event.id)?.end(null);
  }

  /**
   * Handles the server's answer to an `add`. The `added` event has almost always arrived first and
   * ended the add. If it has not, it may have been lost with a connection, so it is emitted here.
   */
  #onStored(record: TaskRecord): void {
    if (!this.#pendingAdds.has(record.id)) return;
    this.#addedEarlyIds.add(record.id);
    this.#emitAdded(record);
  }

  #emitAdded(record: TaskRecord): void {
    this.#emit({ event: "task added", args: [record] });
    this.#emit({ event: "task queued", args: [record] });
    this.#pendingAdds.get(record.id)?.end(null);
  }

  #emit(broadcast: Broadcast): void {
    const { event, args } = broadcast;
    this.#pushToStreams(broadcast);
    if (event.startsWith("task ")) {
      this.#subscriptions.dispatch(
        event.slice("task ".length),
        args[0] as TaskRecord,
        args.slice(1),
      );
    }
    if (this.listenerCount(event) === 0) return;
    const revive = (arg: (typeof args)[number]) =>
      typeof arg === "object" && "state" in arg ? new Task(this.#backend, arg) : arg;
    isolate(() => (this as EventEmitter).emit(event, ...args.map(revive)));
  }

  /**
   * Creates the `Task` for a worker's job. A worker has its own connection, so this method first
   * waits for the task's `add` callback and for the events that the client has already received.
   */
  async #taskOf({ id, attempt }: Job, data: Data): Promise<Task<Data>> {
    await this.#pendingAdds.get(id)?.ended;
    await new Promise<void>(afterInput);
    const fields = { ...this.#newRecord(id), retries: attempt - 1, data };
    return new Task(this.#backend, { ...fields, state: "active" });
  }

  #list(state: JobState | undefined, callback: ListCallback<Data>): void {
    checkFunction("callback", callback);
    const listing = this.#connection.call("read", async (client) => {
      const tasks = [];
      for await (const job of client.queue(this.name).list({ state })) {
        tasks.push(new Task(this.#backend, recordOf(job)));
      }
      return tasks;
    });
    this.#connection.callBack(listing, callback);
  }

  #newRecord(id: string): TaskRecord {
    return { id, queue: this.name, state: "waiting", progress: 0, retries: 0, error: undefined };
  }
}
