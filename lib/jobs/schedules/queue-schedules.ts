import { StepQueue, type Steps, forEachInSteps } from "../../base/async/time-slicing.js";
import { SlotyardError } from "../../base/errors.js";
import type { ScheduleDiagnostics } from "../../model/diagnostics.js";
import { MAX_PAGE_LENGTH, type NameQuery } from "../../model/page-query.js";
import type { Durations } from "../../model/queue-info.js";
import type { ScheduleDefinition, ScheduleDetails } from "../../model/schedule.js";
import type { PartitionContext } from "../context.js";
import { NamePager } from "../listing/name-pager.js";
import { emptyDurations, recordDuration } from "../queue/totals.js";
import { type ScheduleHost, ScheduleRunner } from "./schedule-runner.js";
import { Schedule } from "./schedule.js";

const MAX_SCHEDULES = 1_000_000;
const MAX_PAGE_BYTES = 4 * 1024 * 1024;

/** The schedules of one queue. Each change is added to the next write. */
export class QueueSchedules {
  /** How many times a schedule has been made or changed. */
  changeCount = 0;
  readonly #host: ScheduleHost;
  readonly #runners = new Map<string, ScheduleRunner>();
  readonly #names = new NamePager(() => this.#runners.keys());
  #lateness: Durations | undefined;
  #isClosed = false;

  constructor(queue: ScheduleHost["queue"], context: PartitionContext) {
    const recordLateness = (ms: number) =>
      recordDuration((this.#lateness ??= emptyDurations()), ms);
    this.#host = { queue, context, steps: new StepQueue(), recordLateness };
  }

  get isEmpty(): boolean {
    return this.#runners.size === 0;
  }

  *[Symbol.iterator](): Iterator<Schedule> {
    for (const { schedule } of this.#runners.values()) yield schedule;
  }

  get(name: string): Schedule | undefined {
    return this.#runners.get(name)?.schedule;
  }

  /** Makes or replaces a schedule. If this method throws, nothing has changed. */
  set(name: string, definition: ScheduleDefinition, data: Uint8Array): void {
    let runner = this.#runners.get(name);
    if (runner && !runner.schedule.replace(definition, data)) return;
    if (!runner && this.#runners.size >= MAX_SCHEDULES) {
      const queue = JSON.stringify(this.#host.queue.name);
      throw new SlotyardError(
        "ERR_FULL",
        `the queue ${queue} has its limit of ${MAX_SCHEDULES} schedules`,
      );
    }
    runner ??= this.#add(Schedule.create(name, definition, data));
    this.changeCount++;
    runner.save();
    runner.wait();
  }

  restore(schedule: Schedule): void {
    this.#add(schedule).wait();
  }

  /** Returns false if there is no such schedule. The jobs that it has made stay. */
  remove(name: string): boolean {
    this.#runners.get(name)?.delete();
    return this.#runners.delete(name);
  }

  removeAll(): Steps {
    return forEachInSteps([...this.#runners.keys()], (name) => this.remove(name));
  }

  /** Describes the first few schedules that the query selects, each with `upcoming` slots. */
  *page(query: NameQuery, upcoming: number): Steps<ScheduleDetails<Uint8Array>[]> {
    const { limit = MAX_PAGE_LENGTH } = query;
    const page: ScheduleDetails<Uint8Array>[] = [];
    let bytes = 0;
    for (const name of this.#names.select(query)) {
      const schedule = this.get(name);
      if (!schedule) continue;
      bytes += schedule.data.length;
      if (page.push(schedule.describe(upcoming)) === limit || bytes >= MAX_PAGE_BYTES) break;
      if (upcoming > 0) yield;
    }
    return page;
  }

  /** Returns nothing if the queue has no schedules. */
  *diagnose(): Steps<ScheduleDiagnostics | undefined> {
    if (this.isEmpty) return undefined;
    let earliest = Infinity;
    yield* forEachInSteps(this, ({ progress: { heldAt, nextAt } }) => {
      earliest = Math.min(earliest, heldAt ?? nextAt);
    });
    const lateness = this.#lateness ?? emptyDurations();
    return { count: this.#runners.size, overdue: Math.max(0, Date.now() - earliest), lateness };
  }

  close(): void {
    this.#isClosed = true;
    for (const runner of this.#runners.values()) runner.stop();
  }

  #add(schedule: Schedule): ScheduleRunner {
    const runner = new ScheduleRunner(schedule, this.#host);
    // The partition may be closed while it is still loading.
    if (this.#isClosed) runner.stop();
    this.#runners.set(schedule.name, runner);
    return runner;
  }
}
