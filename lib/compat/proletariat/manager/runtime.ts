import { once } from "node:events";
import { type Server, type Socket, createServer } from "node:net";
import { ignore } from "../../../base/async/deferred.js";
import { checkString } from "../../../base/check.js";
import { SlotyardError } from "../../../base/errors.js";
import { Client, Manager, type OfferedJob, Worker, type WorkerInfo } from "../../../index.js";
import { JobSubmitter, type WorkEvent, type Work } from "./job-submitter.js";
import { MAX_FRAME, toErrorReply, toCheckedJson } from "../json.js";
import { OldPeer, type OldPeerContext } from "../old/peer.js";
import type { OldWorker } from "../old/worker.js";
import type { ProletariatSettings } from "../options.js";
import { SystemMessageRouter } from "./system-message-router.js";
import {
  type ControlResponses,
  type ControlMessage,
  type WorkRequest,
  type ControlRequest,
  REQUEST_QUEUE,
  WORK_QUEUE,
} from "../protocol.js";
import type { WorkerRecordTracker } from "./worker-record-tracker.js";

/** The hooks through which a {@link ProletariatRuntime} calls the drop-in's `Manager`. */
export interface RuntimeOwner {
  readonly workerTracker: WorkerRecordTracker;
  onWorkEvent(event: WorkEvent, work: Work): void;
  onSystemMessage(message: { from: string; content: unknown }): void;
  /** Returns the id of one of `workers`, or undefined to leave the job waiting. */
  select(job: OfferedJob, workers: WorkerInfo[]): string | undefined;
  debug(text: string): void;
}

/**
 * The resources that a `Manager` holds from one `start` to the next `stop`: the TCP server, the
 * underlying slotyard manager, and the connections of old peers.
 */
export class ProletariatRuntime implements OldPeerContext {
  readonly settings: ProletariatSettings;
  readonly server: Server;
  readonly core: Manager;
  readonly submitter: JobSubmitter;
  readonly router: SystemMessageRouter;
  /** Resolves once the runtime is serving peers. Call {@link close} even if it rejects. */
  readonly ready: Promise<unknown>;
  readonly #owner: RuntimeOwner;
  readonly #client: Client;
  readonly #requestWorker: Worker<WorkRequest, string>;
  readonly #sockets = new Set<Socket>();
  readonly #peers = new Set<OldPeer>();
  /** The old workers, by id. A disconnected worker stays here until its jobs are queued again. */
  readonly #oldWorkers = new Map<string, OldWorker>();

  constructor(settings: ProletariatSettings, owner: RuntimeOwner) {
    const { host, port, maxConnections, maxUnsentBytes } = settings;
    this.settings = settings;
    this.#owner = owner;
    const manager = (this.core = new Manager({
      listen: false,
      // Each old worker uses one connection to `core`, and so do `#client` and `#requestWorker`.
      maxConnections: 2 * maxConnections + 2,
      maxUnsentBytes,
      maxPayloadBytes: MAX_FRAME,
      queueDefaults: { maxWorkerLosses: Infinity },
      selectWorker: (job, workers) => this.#select(job, workers),
    }));
    manager.on("message", (request, from) => this.#handleControlRequest(request, from));
    this.#client = new Client({ manager });
    this.submitter = new JobSubmitter(
      this.#client.queue(WORK_QUEUE),
      settings,
      owner.onWorkEvent.bind(owner),
    );
    const handler = this.submitter.handleRequest.bind(this.submitter);
    this.#requestWorker = new Worker(REQUEST_QUEUE, handler, { manager, concurrency: Infinity });
    this.router = new SystemMessageRouter(manager, {
      oldPeers: this.#peers,
      isInternal: (id) =>
        id === this.#client.id || id === this.#requestWorker.id || this.#oldWorkers.has(id),
      deliverToManager: (message) => owner.onSystemMessage(message),
    });
    // The server listens immediately, so that peers that are created in the same tick can connect.
    // Their connections wait for `ready`.
    this.server = createServer({ pauseOnConnect: true }, (socket) => this.#accept(socket));
    this.server.on("error", ignore).listen({ host, port, backlog: 4096 });
    // A server that is closed during its host lookup never emits `listening`.
    const listening = Promise.race([once(this.server, "listening"), once(this.server, "close")]);
    this.ready = Promise.all([listening, this.#start()]);
  }

  debug(text: string): void {
    this.#owner.debug(text);
  }

  addWorker(worker: OldWorker): void {
    this.#oldWorkers.set(worker.id, worker);
  }

  removePeer(peer: OldPeer): void {
    this.#peers.delete(peer);
    void peer.worker?.close().then(() => this.#oldWorkers.delete(peer.id));
  }

  /**
   * Shuts down without failing any job, so that each client pushes its jobs to the next manager.
   */
  async close(): Promise<void> {
    // The port is freed before any wait, so that another manager can listen on it at once.
    this.server.close();
    await this.ready.catch(ignore);
    for (const peer of this.#peers) peer.connection.destroy("the manager is stopping");
    await Promise.all(Array.from(this.#oldWorkers.values(), (worker) => worker.close()));
    await this.core.close();
    // The worker closes first. Closing `#client` fails its calls, which would leave the worker
    // waiting to report their results.
    await this.#requestWorker.close({ timeout: 0 }).catch(ignore);
    await this.#client.close({ timeout: 0 });
    for (const socket of this.#sockets) socket.destroy();
  }

  async #start(): Promise<void> {
    await this.core.start();
    const events = this.#client.queue(WORK_QUEUE).events();
    const list = async () => (await this.#client.workers()).filter((w) => w.queue === WORK_QUEUE);
    this.#owner.workerTracker.track(events, list).catch(ignore);
    await Promise.all([events.ready, this.#requestWorker.start()]);
  }

  #accept(socket: Socket): void {
    this.#sockets.add(socket);
    socket.on("error", ignore).on("close", () => this.#sockets.delete(socket));
    this.ready.then(() => {
      if (socket.destroyed || !this.server.listening) return;
      this.#peers.add(new OldPeer(socket, this));
      if (this.#peers.size > this.settings.maxConnections) this.#evictSilentPeer();
    }, ignore);
  }

  /**
   * Refuses the oldest connection that has sent nothing. If every other connection has sent data,
   * that is the connection that was just accepted.
   */
  #evictSilentPeer(): void {
    const message = `the manager has its maxConnections, ${this.settings.maxConnections}`;
    for (const { hasSentData, connection } of this.#peers) {
      if (!hasSentData) return connection.refuse(new SlotyardError("ERR_FULL", message));
    }
  }

  #select(job: OfferedJob, workers: WorkerInfo[]): string | undefined {
    if (job.queue === REQUEST_QUEUE) return this.#requestWorker.id;
    if (job.queue !== WORK_QUEUE) return workers[0].id;
    const availableWorkers = workers.filter(
      ({ id }) => this.#oldWorkers.get(id)?.isAvailable ?? true,
    );
    return availableWorkers.length > 0 ? this.#owner.select(job, availableWorkers) : undefined;
  }

  #handleControlRequest(message: unknown, from: string): void {
    const request = message as (ControlRequest & { ref: unknown }) | null | undefined;
    if (typeof request?.ref !== "number") return;
    const { ref } = request;
    this.#responseTo(request, ref, from)
      .then(
        (answer): ControlMessage => ({ type: "answer", ref, answer }),
        (error: unknown): ControlMessage => ({ type: "answer", ref, refusal: toErrorReply(error) }),
      )
      .then((reply) => this.core.send(reply, { to: from }))
      // The send fails if the requester has disconnected.
      .catch(ignore);
  }

  async #responseTo(
    request: ControlRequest,
    ref: number,
    from: string,
  ): Promise<ControlResponses[keyof ControlResponses]> {
    if (request.type === "settings") return { isSacred: this.settings.isSacred };
    const json = toCheckedJson(JSON.parse(request.json));
    const to = request.to === undefined ? undefined : checkString("to", request.to);
    return this.router.send({ id: String(ref), from, to, json });
  }
}
