import { EventEmitter, afterInput } from "#wsq/platform";
import { deferred } from "../../base/async/deferred.js";
import { checkFunction } from "../../base/check.js";
import { randomId } from "../../base/random.js";
import type { Client, Job, JobState, QueueEvent } from "../../client/index.js";
import { checkName } from "../../model/names.js";
import {
  type Broadcast,
  type BroadcastEvents,
  type TaskRecord,
  broadcastsOf,
  recordOf,
} from "./events.js";
import { Followers } from "./followers.js";
import { isolate } from "./isolate.js";
import type { Line } from "./line.js";
import { toPayload } from "./streams.js";
import { type Callback, Task, type TaskHome, type TaskOptions, checkTaskOptions } from "./task.js";
import { type WorkerFunction, Workers } from "./worker.js";

/** The events of a {@link ClientQueue}, whichever client has caused them. */
export type QueueEvents<Data = unknown> = BroadcastEvents<Task<Data>>;

/** Gets tasks, oldest first, which have no `data` until `getData`. */
export type ListCallback<Data = unknown> = Callback<Task<Data>[]>;

/** An `add` whose callback is still to be called. */
interface Addition {
  readonly ended: Promise<void>;
  readonly hasStreams: boolean;
  end(error: Error | null): void;
}

/** A named queue. Get one from `client.queue(name)`. */
export class ClientQueue<Data = unknown> extends EventEmitter<QueueEvents<Data>> {
  readonly name: string;
  readonly #line: Line;
  readonly #pass: (broadcast: Broadcast) => void;
  readonly #workers: Workers<Data>;
  readonly #followers = new Followers<Data>();
  readonly #additions = new Map<string, Addition>();
  /** Tasks whose "task added" went out on the server's answer, ahead of its event. */
  readonly #announced = new Set<string>();
  readonly #home: TaskHome<Data> = {
    follow: (task) => this.#followers.add(task),
    attemptAt: (id) => this.#workers.attempts.get(id),
    withJob: (kind, id, work, callback) => {
      if (callback) checkFunction("callback", callback);
      const call = () =>
        this.#line.use(kind, (client) => client.queue<Data>(this.name).get(id).then(work));
      // The line keeps a call behind an earlier add, unless that add has streams to upload.
      const addition = this.#additions.get(id);
      this.#line.answer(addition?.hasStreams ? addition.ended.then(call) : call(), callback);
    },
    trackStreams: (data) => this.#line.downloads.track(data),
  };

  /** @internal */
  constructor(name: string, line: Line, pass: (broadcast: Broadcast) => void) {
    super();
    this.name = checkName("a queue's name", name);
    this.#line = line;
    this.#pass = pass;
    this.#workers = new Workers(name, line, (job, data) => this.#taskOf(job, data));
  }

  /** Returns the task at once, and calls back when it is stored. `data` may hold streams. */
  add(data: Data, callback?: Callback<void>): Task<Data>;
  add(data: Data, options: TaskOptions | null | undefined, callback?: Callback<void>): Task<Data>;
  add(data: Data, given?: TaskOptions | Callback<void> | null, callback?: Callback<void>) {
    if (typeof given === "function") return this.add(data, null, given);
    if (callback) checkFunction("callback", callback);
    const [options, jobOptions] = checkTaskOptions(given ?? {});
    const record = this.#newRecord(randomId() + randomId());
    const { id } = record;
    const task = new Task(this.#home, { ...record, data, options });
    const { payload, hasStreams } = toPayload(data);
    const { promise: ended, resolve } = deferred();
    const end = (error: Error | null) => {
      if (!this.#additions.delete(id)) return;
      resolve();
      isolate(() => (error ? this.#line.fail(error, callback) : callback?.(null)));
    };
    this.#additions.set(id, { ended, hasStreams, end });
    this.#followers.add(task);
    const send = (client: Client, signal?: AbortSignal) =>
      client.queue(this.name).add(payload, { ...jobOptions, id, signal });
    const storing = hasStreams ? this.#line.upload(send, ended) : this.#line.use("add", send);
    storing.then(
      () => afterInput(() => this.#stored(record)),
      (error: unknown) => {
        this.#followers.forget(id);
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
    const wasAnnounced = "id" in event && this.#announced.delete(event.id);
    if (event.type === "added" && wasAnnounced) return;
    if (event.type !== "added" && "id" in event && this.#additions.has(event.id)) {
      this.#announce(this.#newRecord(event.id));
    }
    for (const broadcast of broadcastsOf(event)) this.#emit(broadcast);
    if (event.type === "added") this.#additions.get(event.id)?.end(null);
  }

  /** The event has nearly always come by now, but one that is lost with a connection never does. */
  #stored(record: TaskRecord): void {
    if (!this.#additions.has(record.id)) return;
    this.#announced.add(record.id);
    this.#announce(record);
  }

  #announce(record: TaskRecord): void {
    this.#emit({ event: "task added", args: [record] });
    this.#emit({ event: "task queued", args: [record] });
    this.#additions.get(record.id)?.end(null);
  }

  #emit(broadcast: Broadcast): void {
    const { event, args } = broadcast;
    this.#pass(broadcast);
    if (event.startsWith("task ")) {
      this.#followers.tell(event.slice("task ".length), args[0] as TaskRecord, args.slice(1));
    }
    if (this.listenerCount(event) === 0) return;
    const revive = (arg: (typeof args)[number]) =>
      typeof arg === "object" && "state" in arg ? new Task(this.#home, arg) : arg;
    isolate(() => (this as EventEmitter).emit(event, ...args.map(revive)));
  }

  /** A worker has its own connection, so it lets this client's earlier news go first. */
  async #taskOf({ id, attempt }: Job, data: Data): Promise<Task<Data>> {
    await this.#additions.get(id)?.ended;
    await new Promise<void>(afterInput);
    const fields = { ...this.#newRecord(id), retries: attempt - 1, data };
    return new Task(this.#home, { ...fields, state: "active" });
  }

  #list(state: JobState | undefined, callback: ListCallback<Data>): void {
    checkFunction("callback", callback);
    const listing = this.#line.use("read", async (client) => {
      const tasks = [];
      for await (const job of client.queue(this.name).list({ state })) {
        tasks.push(new Task(this.#home, recordOf(job)));
      }
      return tasks;
    });
    this.#line.answer(listing, callback);
  }

  #newRecord(id: string): TaskRecord {
    return { id, queue: this.name, state: "waiting", progress: 0, retries: 0, error: undefined };
  }
}
