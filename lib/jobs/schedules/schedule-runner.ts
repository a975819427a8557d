// A slot makes exactly one job, because the job and the schedule's new progress are in one write. If
// that write fails, the progress is put back and the slot is tried again. The job's id comes from the
// slot, so a job that was stored although its write seemed to fail is not made a second time.

import type { StepQueue, Steps } from "../../base/async/time-slicing.js";
import type { Timer } from "../../base/clock.js";
import { messageOf } from "../../base/errors.js";
import type { PartitionContext } from "../context.js";
import type { Enqueuer } from "../enqueue/enqueuer.js";
import { StateCode } from "../job/state-code.js";
import { wallClock } from "../time/wall-clock.js";
import type { CommittedJobView } from "../view/committed-job-view.js";
import { scheduleKey, writeSchedule } from "./schedule-records.js";
import type { Schedule, ScheduleProgress } from "./schedule.js";

const RETRY_DELAY = 1000;

/** What the runners of one queue share. */
export interface ScheduleHost {
  readonly queue: {
    readonly name: string;
    readonly view: CommittedJobView;
    readonly enqueuer: Enqueuer;
  };
  readonly context: PartitionContext;
  readonly steps: StepQueue;
  /** Is told how long after its slot a job was stored. */
  recordLateness(ms: number): void;
}

/** Makes the jobs of one schedule, and keeps its record up to date. */
export class ScheduleRunner {
  readonly schedule: Schedule;
  readonly #host: ScheduleHost;
  #timer: Timer | undefined;
  #unsubscribe: (() => void) | undefined;
  /** While the runner is advancing, it has no timer, and at most one add is under way. */
  #isAdvancing = false;
  #isFailing = false;
  #isStopped = false;

  constructor(schedule: Schedule, host: ScheduleHost) {
    this.schedule = schedule;
    this.#host = host;
  }

  /** Waits for the next slot, and for the end of the previous job if a slot is held back by it. */
  wait(): void {
    if (this.#isAdvancing || this.#isStopped) return;
    this.#cancelWait();
    const { nextAt, heldAt } = this.schedule.progress;
    if (heldAt !== undefined && !this.#isLastJobLive()) return this.#advanceAfter(0);
    if (nextAt < Infinity) this.#advanceAfter(nextAt - Date.now());
    if (heldAt === undefined) return;
    const { queue, context } = this.#host;
    this.#unsubscribe = context.eventBus.subscribe([queue.name, this.schedule.lastJobId], () => {
      if (!this.#isLastJobLive()) this.wait();
    });
  }

  save(): void {
    if (!this.#isStopped) this.#host.context.writes.save(this.#key, this.schedule, writeSchedule);
  }

  stop(): void {
    this.#isStopped = true;
    this.#cancelWait();
  }

  delete(): void {
    this.stop();
    this.#host.context.writes.delete(this.#key);
  }

  get #key(): string {
    return scheduleKey(this.#host.queue.name, this.schedule.name);
  }

  #cancelWait(): void {
    this.#timer?.cancel();
    this.#unsubscribe?.();
    this.#timer = this.#unsubscribe = undefined;
  }

  #advanceAfter(ms: number): void {
    this.#timer = wallClock.after(ms, () => {
      this.#cancelWait();
      this.#isAdvancing = true;
      this.#host.steps.run(this.#advance());
    });
  }

  *#advance(): Steps {
    const { schedule } = this;
    const before = schedule.progress;
    try {
      const due = yield* schedule.findDueSlots(Date.now());
      if (this.#hasChangedSince(before)) this.#resume();
      else this.#carryOut(schedule.plan(due, this.#isLastJobLive()), before);
    } catch (error) {
      this.#retryLater(error);
    }
  }

  #carryOut({ slots, progress }: ReturnType<Schedule["plan"]>, before: ScheduleProgress): void {
    if (slots.length > 0) return this.#addJobs(slots, before, progress);
    this.#setProgress(progress);
    this.#resume();
  }

  #addJobs(slots: readonly number[], before: ScheduleProgress, after: ScheduleProgress): void {
    const { schedule } = this;
    const { enqueuer, view } = this.#host.queue;
    const jobs = slots.map((slot) => schedule.jobFor(slot));
    let origin: number | undefined;
    enqueuer.add(jobs, {
      check: () => {
        if (this.#hasChangedSince(before)) throw new Error("the schedule has changed");
      },
      accepted: () => {
        if (this.#hasChangedSince(before)) return;
        origin = schedule.origin;
        const lastSerial = view.jobIndex.get(jobs[jobs.length - 1].id)?.serial;
        this.#setProgress({ ...after, lastSerial });
      },
      revoked: () => {
        // If the schedule has been given new times meanwhile, the old slots no longer count.
        const hasSameTimes =
          schedule.origin === origin && schedule.progress.nextAt === after.nextAt;
        if (hasSameTimes) this.#setProgress(before);
      },
      stored: () => {
        for (const slot of slots) this.#host.recordLateness(Date.now() - slot);
        this.#isFailing = false;
        this.#resume();
      },
      refuse: (error) => (this.#hasChangedSince(before) ? this.#resume() : this.#retryLater(error)),
    });
  }

  #hasChangedSince(progress: ScheduleProgress): boolean {
    return this.#isStopped || this.schedule.progress !== progress;
  }

  #setProgress(progress: ScheduleProgress): void {
    this.schedule.progress = progress;
    this.save();
  }

  #resume(): void {
    this.#isAdvancing = false;
    this.wait();
  }

  #retryLater(error: unknown): void {
    this.#isAdvancing = false;
    if (this.#isStopped) return;
    this.#advanceAfter(RETRY_DELAY);
    if (this.#isFailing) return;
    this.#isFailing = true;
    const { queue, context } = this.#host;
    const which = `${JSON.stringify(this.schedule.name)} of the queue ${JSON.stringify(queue.name)}`;
    context.warn(`the schedule ${which} cannot add its job, and keeps trying: ${messageOf(error)}`);
  }

  /** The job's row is enough to tell, so the job need not be paged in. */
  #isLastJobLive(): boolean {
    const { jobIndex } = this.#host.queue.view;
    const { lastSerial } = this.schedule.progress;
    const row = lastSerial === undefined ? -1 : jobIndex.rowOf(lastSerial);
    if (row < 0) return false;
    const state = jobIndex.stateAt(row);
    return state <= StateCode.Running || state === StateCode.Pending;
  }
}
