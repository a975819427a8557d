import type { Diagnostics } from "../model/diagnostics.js";
import type { QueueInfo, WorkerInfo } from "../model/queue-info.js";
import { checkName } from "../model/names.js";
import { ALL_PARTITIONS, partitionOf } from "../model/partitions.js";
import { checkOptions, warnOfUnknown } from "../model/options/unknown-options.js";
import type { Role } from "../protocol/messages.js";
import type { CallConnection } from "./calls/call.js";
import { EventStream } from "./queue/event-stream.js";
import { CONNECTION_OPTIONS, type ConnectionOptions } from "./options.js";
import { type CloseOptions, Peer, type PeerEvents, closeTimeoutOf } from "./peer.js";
import { JobSubmitter, type SubmitterOwner } from "./queue/job-submitter.js";
import { Queue, type QueueOptions } from "./queue/queue.js";
import { type WaitOptions, request, signalOf } from "./calls/request.js";
import { AddSequence } from "./calls/add-sequence.js";
import { LongLivedRequest } from "./calls/long-lived-request.js";

/** The options that tell a {@link Client} how to reach its manager. */
export type ClientOptions = ConnectionOptions;

/**
 * Submits and manages jobs. A client connects when it first needs to, and reconnects automatically.
 */
export class Client extends Peer {
  readonly #submitterOwner: SubmitterOwner;
  readonly #addSequences: (AddSequence | undefined)[] = [];
  #jobCount = 0;
  #keepAlive: KeepAliveRequest | undefined;
  #closing: Promise<void> | undefined;

  constructor(options?: ClientOptions);
  /** @internal */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- this overload is not public
  constructor(options: ClientOptions, role: Role);
  constructor(options: ClientOptions = {}, role: Role = "client") {
    super(role, options);
    warnOfUnknown("Client", options, CONNECTION_OPTIONS);
    this.#submitterOwner = {
      clientId: this.id,
      telemetry: this.router.settings.telemetry,
      nextJobId: () => `${this.id}-${(++this.#jobCount).toString(36)}`,
      sequenceFor: (partition) => (this.#addSequences[partition] ??= new AddSequence()),
    };
  }

  /**
   * Connects now, and stays connected from then on. Other methods connect on demand, so call this
   * only to check that a manager is reachable.
   */
  async connect(): Promise<void> {
    await request(this.router, "locate", { partition: 0 });
    this.#stayConnected();
  }

  /** Returns the queue with this name. A queue does not have to be created first. */
  queue<In = unknown, Out = unknown>(name: string, options: QueueOptions = {}): Queue<In, Out> {
    const partition = partitionOf(checkName("a queue's name", name));
    // `names.map(client.queue, client)` passes an index, which was ignored before there were options.
    const given = typeof options === "number" ? {} : options;
    const { defaults } = checkOptions<QueueOptions>("queue", given, { defaults: true });
    const ref = { name, partition, router: this.router };
    return new Queue(new JobSubmitter(ref, this.#submitterOwner, defaults));
  }

  /** Lists every queue that has jobs, workers or settings, or recently had any, sorted by name. */
  async queues(): Promise<QueueInfo[]> {
    const requests = ALL_PARTITIONS.map((partition) =>
      request(this.router, "queues", { partition }),
    );
    return (await Promise.all(requests)).flat().sort((a, b) => compareNames(a.name, b.name));
  }

  /** Lists every connected worker, sorted by the name of its queue. */
  async workers(): Promise<WorkerInfo[]> {
    const requests = ALL_PARTITIONS.map((partition) =>
      request(this.router, "workers", { partition }),
    );
    return (await Promise.all(requests)).flat().sort((a, b) => compareNames(a.queue, b.queue));
  }

  /**
   * Gathers the figures for the metrics. A manager of the first release has none.
   *
   * @internal
   */
  async diagnostics(): Promise<Diagnostics> {
    const answers = await Promise.all(
      ALL_PARTITIONS.map((partition) => request(this.router, "diagnostics", { partition })),
    );
    const processes = new Map(
      answers.map(({ process }) => [`${process.process} ${process.manager}`, process]),
    );
    const queues = answers.flatMap((answer) => answer.queues);
    queues.sort((a, b) => compareNames(a.name, b.name));
    return { queues, processes: [...processes.values()] };
  }

  /** Subscribes to the live events of every queue. */
  events(options: WaitOptions = {}): EventStream {
    return new EventStream(this.router, ALL_PARTITIONS, {}, signalOf("events", options));
  }

  /**
   * Closes the client. Each pending `run()` and `result()` rejects with `ERR_CLOSED`. Adds and
   * other short requests get until the timeout to finish, and then the client disconnects.
   */
  async close(options: CloseOptions = {}): Promise<void> {
    const timeout = closeTimeoutOf(options);
    return (this.#closing ??= this.router.close(timeout));
  }

  protected override listenersChanged(event: keyof PeerEvents): void {
    if (event === "message" || event === "connect") this.#stayConnected();
  }

  #stayConnected(): void {
    if (this.#keepAlive) return;
    this.#keepAlive = new KeepAliveRequest(0).retryForever();
    this.#keepAlive.reportError = (error) => this.reportError(error);
    this.router.submit(this.#keepAlive);
  }
}

/** A request that stays open and does nothing, so that the router keeps a connection open. */
class KeepAliveRequest extends LongLivedRequest {
  write(connection: CallConnection): void {
    this.writeRequest(connection, "stay", { partition: this.partition });
  }
}

function compareNames(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
