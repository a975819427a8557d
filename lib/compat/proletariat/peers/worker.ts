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
import { ProletariatPeer, type PeerEvents } from "./peer.js";
import { type WorkPayload, WORK_QUEUE } from "../protocol.js";

/** A job, as a worker receives it. */
export interface RunningWork<In = unknown> {
  id: string;
  /** The value that the client pushed. */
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
  /** The job's result is no longer wanted, and its slot has been freed. */
  abort: [work: RunningWork<In>];
}

const DEFAULT_SLOTS = 100;

/** Emits `work` for each job that the manager gives it. */
export class Worker<In = unknown, Out = unknown> extends ProletariatPeer<WorkerEvents<In, Out>> {
  /** The maximum number of jobs that the worker runs at once. */
  readonly slots: number;
  readonly #options: CoreOptions;
  readonly #answerThreshold: number;
  readonly #reserve: SlotOffer["reserve"];
  /**
   * The underlying slotyard worker. It is created on first use, because slotyard warns about a
   * `Worker` that is not started soon after it is created.
   */
  #core: CoreWorker<WorkPayload, string> | undefined;
  #idBeforeStop: string | undefined;
  #isStarted = false;
  #runningCount = 0;
  /**
   * A function for each result that `ANSWER_THRESHOLD` is holding back, which sends that result.
   */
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

  /**
   * Connects to the manager and offers the worker's slots, and does so again after a disconnection.
   */
  start(): void {
    if (this.#isStarted) return;
    this.#isStarted = true;
    const { core } = this;
    core.on("disconnect", () => void this.#offer(core));
    void this.#offer(core);
  }

  /**
   * Disconnects. The worker emits `abort` for each running job, and the jobs go to other workers.
   */
  async stop(callback?: () => void): Promise<void> {
    const core = this.#core;
    this.#isStarted = false;
    this.#core = undefined;
    this.#idBeforeStop = core?.id ?? this.#idBeforeStop;
    this.#sendHeldResults();
    // `close` rejects if some results could not be sent to a manager. Their jobs will run again.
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

  /**
   * Starts `core` and sets its real reserve. `SACRED_GUARANTEES` is an option of the manager, so
   * the worker has to fetch it before accepting the first job.
   */
  async #offer(core: CoreWorker<WorkPayload, string>): Promise<void> {
    if (core !== this.#core) return;
    try {
      const [{ isSacred }] = await Promise.all([this.ask({ type: "settings" }), core.start()]);
      await core.configure({ reserve: this.#reserve, strictReserve: isSacred });
      if (core === this.#core && core.isConnected) this.arrived();
    } catch (error) {
      // After a lost connection, the `disconnect` listener calls `#offer` again.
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
      // The timeout is enforced here, because slotyard's `runTimeout` would also count the time for
      // which a result is held back.
      const timer = timeout
        ? systemClock.after(timeout, () => end("done", RUN_TIMEOUT))
        : undefined;
      signal.addEventListener("abort", () => end("aborted", ""));
      const handler: WorkHandler<Out> = (err, data) => end("done", resultJson(err, data));
      // The event waits a tick, so that all jobs that arrived together count as running before the
      // first of them can end.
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
