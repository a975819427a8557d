import { once } from "node:events";
import { type Server, type Socket, createServer } from "node:net";
import { ignore } from "../../base/async/deferred.js";
import { checkString } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import { Client, Manager, type OfferedJob, Worker, type WorkerInfo } from "../../index.js";
import { Desk, type DeskEvent, type Work } from "./desk.js";
import { MAX_FRAME, refusalOf, toJson } from "./json.js";
import { OldPeer, type Services } from "./old/peer.js";
import type { OldWorker } from "./old/worker.js";
import type { ManagerSettings } from "./options.js";
import { Post } from "./post.js";
import {
  type Answers,
  type Notice,
  type Order,
  type Question,
  REQUEST_QUEUE,
  WORK_QUEUE,
} from "./protocol.js";
import type { Roster } from "./roster.js";

/** What a service reports to, and asks of, its manager. */
export interface ServiceOwner {
  readonly roster: Roster;
  happened(event: DeskEvent, work: Work): void;
  messaged(message: { from: string; content: unknown }): void;
  /** Returns the id of one of the workers, or nothing. */
  select(job: OfferedJob, workers: WorkerInfo[]): string | undefined;
  debug(text: string): void;
}

/** A manager from one `start` to its `stop`: the port, slotyard's manager, and the old peers. */
export class Service implements Services {
  readonly settings: ManagerSettings;
  readonly server: Server;
  readonly core: Manager;
  readonly desk: Desk;
  readonly post: Post;
  /** Resolves once it serves. Call {@link close} even if it rejects. */
  readonly ready: Promise<unknown>;
  readonly #owner: ServiceOwner;
  readonly #client: Client;
  readonly #clerk: Worker<Order, string>;
  readonly #sockets = new Set<Socket>();
  readonly #peers = new Set<OldPeer>();
  /** Each stays until it has handed its jobs back. */
  readonly #oldWorkers = new Map<string, OldWorker>();

  constructor(settings: ManagerSettings, owner: ServiceOwner) {
    const { host, port, maxConnections, maxUnsentBytes } = settings;
    this.settings = settings;
    this.#owner = owner;
    const manager = (this.core = new Manager({
      listen: false,
      // Each old worker takes one of its connections, as do the desk's client and worker.
      maxConnections: 2 * maxConnections + 2,
      maxUnsentBytes,
      maxPayloadBytes: MAX_FRAME,
      queueDefaults: { maxWorkerLosses: Infinity },
      selectWorker: (job, workers) => this.#select(job, workers),
    }));
    manager.on("message", (question, from) => this.#asked(question, from));
    this.#client = new Client({ manager });
    this.desk = new Desk(this.#client.queue(WORK_QUEUE), settings, owner.happened.bind(owner));
    const serve = this.desk.serve.bind(this.desk);
    this.#clerk = new Worker(REQUEST_QUEUE, serve, { manager, concurrency: Infinity });
    this.post = new Post(manager, {
      oldPeers: this.#peers,
      isOwn: (id) => id === this.#client.id || id === this.#clerk.id || this.#oldWorkers.has(id),
      manager: (message) => owner.messaged(message),
    });
    // It listens at once, for peers that are made in this same turn. They wait until it is ready.
    this.server = createServer({ pauseOnConnect: true }, (socket) => this.#accept(socket));
    this.server.on("error", ignore).listen({ host, port, backlog: 4096 });
    // A server that is closed while it looks up its host never starts to listen.
    const listening = Promise.race([once(this.server, "listening"), once(this.server, "close")]);
    this.ready = Promise.all([listening, this.#start()]);
  }

  debug(text: string): void {
    this.#owner.debug(text);
  }

  offered(worker: OldWorker): void {
    this.#oldWorkers.set(worker.id, worker);
  }

  left(peer: OldPeer): void {
    this.#peers.delete(peer);
    void peer.worker?.close().then(() => this.#oldWorkers.delete(peer.id));
  }

  /** No client is told that its job failed: each pushes it again to the next manager. */
  async close(): Promise<void> {
    // The port is freed before any wait, so that another manager can listen on it at once.
    this.server.close();
    await this.ready.catch(ignore);
    for (const peer of this.#peers) peer.wire.destroy("the manager is stopping");
    await Promise.all(Array.from(this.#oldWorkers.values(), (worker) => worker.close()));
    await this.core.close();
    // Before the client, whose failed calls would leave it results that it waits to report.
    await this.#clerk.close({ timeout: 0 }).catch(ignore);
    await this.#client.close({ timeout: 0 });
    for (const socket of this.#sockets) socket.destroy();
  }

  async #start(): Promise<void> {
    await this.core.start();
    const events = this.#client.queue(WORK_QUEUE).events();
    const list = async () => (await this.#client.workers()).filter((w) => w.queue === WORK_QUEUE);
    this.#owner.roster.follow(events, list).catch(ignore);
    await Promise.all([events.ready, this.#clerk.start()]);
  }

  #accept(socket: Socket): void {
    this.#sockets.add(socket);
    socket.on("error", ignore).on("close", () => this.#sockets.delete(socket));
    this.ready.then(() => {
      if (socket.destroyed || !this.server.listening) return;
      this.#peers.add(new OldPeer(socket, this));
      if (this.#peers.size > this.settings.maxConnections) this.#makeRoom();
    }, ignore);
  }

  /** The oldest silent connection goes, which is the newest if all the others have spoken. */
  #makeRoom(): void {
    const message = `the manager has its maxConnections, ${this.settings.maxConnections}`;
    for (const { hasSpoken, wire } of this.#peers) {
      if (!hasSpoken) return wire.refuse(new SlotyardError("ERR_FULL", message));
    }
  }

  #select(job: OfferedJob, workers: WorkerInfo[]): string | undefined {
    if (job.queue === REQUEST_QUEUE) return this.#clerk.id;
    if (job.queue !== WORK_QUEUE) return workers[0].id;
    const willing = workers.filter(({ id }) => this.#oldWorkers.get(id)?.isWilling ?? true);
    return willing.length > 0 ? this.#owner.select(job, willing) : undefined;
  }

  #asked(message: unknown, from: string): void {
    const question = message as (Question & { ref: unknown }) | null | undefined;
    if (typeof question?.ref !== "number") return;
    const { ref } = question;
    this.#answer(question, ref, from)
      .then(
        (answer): Notice => ({ type: "answer", ref, answer }),
        (error: unknown): Notice => ({ type: "answer", ref, refusal: refusalOf(error) }),
      )
      .then((notice) => this.core.send(notice, { to: from }))
      // Whoever asked has left.
      .catch(ignore);
  }

  async #answer(question: Question, ref: number, from: string): Promise<Answers[keyof Answers]> {
    if (question.type === "settings") return { isSacred: this.settings.isSacred };
    const json = toJson(JSON.parse(question.json));
    const to = question.to === undefined ? undefined : checkString("to", question.to);
    return this.post.send({ id: String(ref), from, to, json });
  }
}
