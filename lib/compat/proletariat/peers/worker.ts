import type { EventEmitter } from "node:events";
import { ignore } from "../../../base/async/deferred.js";
import { checkLimit } from "../../../base/check.js";
import { systemClock } from "../../../base/clock.js";
import { hasCode } from "../../../base/errors.js";
import {
  Worker as CoreWorker,
  type Job,
  type WorkerOptions as CoreOptions,
} from "../../../client/index.js";
import { RUN_TIMEOUT, resultJson } from "../json.js";
import { type SlotOffer, type WorkerOptions, checkSlotOffer, connectionTo } from "../options.js";
import { Peer, type PeerEvents } from "./peer.js";
import { type WorkPayload, WORK_QUEUE } from "../protocol.js";

/** A job as a worker gets it. */
export interface RunningWork<In = unknown> {
  id: string;
  /** What the client pushed. */
  args: In;
  status: "running" | "done" | "aborted";
  /** The client's `runTimeout`. */
  timeout: number | undefined;
}

/** Ends a job. Only the first call counts. An Error reaches the client as `{ message }`. */
export type WorkHandler<Out = unknown> = (err?: unknown, data?: Out) => void;

/** The events of a {@link Worker}. */
export interface WorkerEvents<In = unknown, Out = unknown> extends PeerEvents {
  work: [work: RunningWork<In>, handler: WorkHandler<Out>];
  /** Nobody waits for this job any more, and its slot is free. */
  abort: [work: RunningWork<In>];
}

const DEFAULT_SLOTS = 100;

/** Emits `work` for each job that the manager gives it. */
export class Worker<In = unknown, Out = unknown> extends Peer<WorkerEvents<In, Out>> {
  /** How many jobs it runs at once. */
  readonly slots: number;
  readonly #options: CoreOptions;
  readonly #answerThreshold: number;
  readonly #reserve: SlotOffer["reserve"];
  /** Made on first use, because slotyard warns of a `Worker` that is made and not soon started. */
  #core: CoreWorker<WorkPayload, string> | undefined;
  #idBeforeStop: string | undefined;
  #isStarted = false;
  #runningCount = 0;
  /** Each sends a result that `ANSWER_THRESHOLD` holds back. */
  #heldResults: (() => void)[] = [];

  constructor(given?: WorkerOptions | null) {
    const options = given ?? {};
    super(options);
    const { prioritySlots = {}, CON_RETRYTIME = 2000, ANSWER_THRESHOLD } = options;
    const isComplete = Object.hasOwn(prioritySlots, 0);
    const slots = checkSlotOffer(
      prioritySlots,
      options.slots ?? (isComplete ? null : DEFAULT_SLOTS),
    );
    this.slots = checkLimit("slots", slots.concurrency);
    this.#answerThreshold = checkLimit("ANSWER_THRESHOLD", ANSWER_THRESHOLD ?? 1, 0);
    this.#reserve = slots.reserve;
    this.#options = {
      ...connectionTo(this.host, this.port, CON_RETRYTIME),
      concurrency: this.slots,
      // Every slot is reserved, so that no job arrives until `#offer` has set the real reserve.
      reserve: { [Number.MAX_VALUE]: this.slots },
    };
  }

  override get id(): string {
    return this.#core?.id ?? this.#idBeforeStop ?? this.core.id;
  }

  override get connected(): boolean {
    return this.#core?.isConnected ?? false;
  }

  /** @internal */
  protected get core(): CoreWorker<WorkPayload, string> {
    return (this.#core ??= this.#makeCore());
  }

  /** Connects and offers its slots, now and after each lost connection. */
  start(): void {
    if (this.#isStarted) return;
    this.#isStarted = true;
    const { core } = this;
    core.on("disconnect", () => void this.#offer(core));
    void this.#offer(core);
  }

  /** Disconnects. Jobs that are running emit `abort`, and go to other workers. */
  async stop(callback?: () => void): Promise<void> {
    const core = this.#core;
    this.#isStarted = false;
    this.#core = undefined;
    this.#idBeforeStop = core?.id ?? this.#idBeforeStop;
    this.#sendHeldResults();
    // It rejects if results were left with no manager to take them. Those jobs are run again.
    await core?.close({ timeout: 0 }).catch(ignore);
    this.dropQuestions();
    if (callback) process.nextTick(callback);
  }

  #makeCore(): CoreWorker<WorkPayload, string> {
    const core = new CoreWorker(
      WORK_QUEUE,
      (job: Job<WorkPayload>) => this.#run(job),
      this.#options,
    );
    this.attend(core);
    return core;
  }

  /** `SACRED_GUARANTEES` is the manager's to say, and has to be known before the first job. */
  async #offer(core: CoreWorker<WorkPayload, string>): Promise<void> {
    if (core !== this.#core) return;
    try {
      const [{ isSacred }] = await Promise.all([this.ask({ type: "settings" }), core.start()]);
      await core.configure({ reserve: this.#reserve, strictReserve: isSacred });
      if (core === this.#core && core.isConnected) this.arrived();
    } catch (error) {
      // A lost connection leads to the next offer.
      if (hasCode(error, "ERR_CLOSED") || hasCode(error, "ERR_UNREACHABLE")) return;
      this.tell("error", error);
    }
  }

  #run({ id, data: { json, timeout }, signal }: Job<WorkPayload>): Promise<string> {
    const work: RunningWork<In> = { id, args: JSON.parse(json) as In, status: "running", timeout };
    this.arrived();
    this.debug(`running ${id}`);
    this.#runningCount++;
    return new Promise((resolve) => {
      const end = (status: RunningWork["status"], result: string) => {
        if (work.status !== "running") return;
        work.status = status;
        timer?.cancel();
        this.#runningCount--;
        if (status === "done") this.#heldResults.push(() => resolve(result));
        else resolve(result);
        if (this.#runningCount === 0 || this.#heldResults.length >= this.#answerThreshold)
          this.#sendHeldResults();
        if (status === "aborted") this.tell("abort", work);
      };
      // The manager's own `runTimeout` would also count the time for which a result is held.
      const timer = timeout
        ? systemClock.after(timeout, () => end("done", RUN_TIMEOUT))
        : undefined;
      signal.addEventListener("abort", () => end("aborted", ""));
      const handler: WorkHandler<Out> = (err, data) => end("done", resultJson(err, data));
      // Jobs that came together all count as running before the first of them can end.
      process.nextTick(() => {
        try {
          if (work.status === "running") (this as EventEmitter).emit("work", work, handler);
        } catch (error) {
          handler(error ?? new Error("a work listener threw"));
        }
      });
    });
  }

  #sendHeldResults(): void {
    for (const send of this.#heldResults.splice(0)) send();
  }
}
