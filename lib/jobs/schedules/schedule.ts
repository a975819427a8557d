import { isDeepStrictEqual } from "node:util";
import type { Steps } from "../../base/async/time-slicing.js";
import { DEFAULT_PRIORITY } from "../../model/options/table.js";
import type { ScheduleDefinition, ScheduleDetails } from "../../model/schedule.js";
import { SubmittedJob } from "../job/job.js";
import { type NextSlot, latestSlots, slotsOf } from "./slots.js";

/** The most jobs that a schedule makes at once. */
const MAX_CATCH_UP = 1000;
/** A slot that is later than this counts as missed. */
const MAX_LATENESS = 60_000;
/** If a further slot is due as well, the first counts as missed once it is later than this. */
const MAX_LATENESS_OF_SEVERAL = 1000;

/** How far a schedule has got. It is replaced as a whole, so that a failed add can put it back. */
export interface ScheduleProgress {
  /** The next slot, or `Infinity` if the schedule has ended. */
  readonly nextAt: number;
  /** The latest slot that made a job. */
  readonly lastAt?: number | undefined;
  /** The serial of that job, for as long as it may hold back the next one. */
  readonly lastSerial?: number | undefined;
  /** The slot that is waiting for the previous job to end. */
  readonly heldAt?: number | undefined;
  readonly skipped: number;
}

/** What a schedule's record holds besides the data. */
export interface StoredSchedule {
  readonly definition: ScheduleDefinition;
  /** The time from which `every` counts. */
  readonly origin: number;
  readonly progress: ScheduleProgress;
}

/** The slots that have come since a schedule last advanced. */
export interface DueSlots {
  /** The slots that are to make jobs, as far as `overlap` allows. */
  readonly slots: readonly number[];
  /** Whether they were missed, and `missed: "all"` asks for a job for each. */
  readonly isCatchUp: boolean;
  readonly nextAt: number;
}

/** One schedule's rules and state. It has no timer and does no I/O. */
export class Schedule implements StoredSchedule {
  readonly name: string;
  definition: ScheduleDefinition;
  data: Uint8Array;
  origin: number;
  progress: ScheduleProgress;
  /** When this process took charge of the schedule. Every earlier slot counts as missed. */
  readonly #loadedAt = Date.now();

  constructor(name: string, { definition, origin, progress }: StoredSchedule, data: Uint8Array) {
    this.name = name;
    this.definition = definition;
    this.data = data;
    this.origin = origin;
    this.progress = progress;
  }

  /** Throws if the definition's cron or zone is invalid. */
  static create(name: string, definition: ScheduleDefinition, data: Uint8Array): Schedule {
    return new Schedule(name, begin(definition, { skipped: 0 }), data);
  }

  /** The id of the job that {@link ScheduleProgress.lastSerial} refers to. */
  get lastJobId(): string {
    return this.jobIdFor(this.progress.lastAt ?? 0);
  }

  jobIdFor(slot: number | string): string {
    return `${this.name}@${slot}`;
  }

  /** Returns false if nothing differs. The next slot moves only if the times have changed. */
  replace(definition: ScheduleDefinition, data: Uint8Array): boolean {
    const isSameData = Buffer.compare(data, this.data) === 0;
    if (isSameData && isDeepStrictEqual(asStored(definition), asStored(this.definition)))
      return false;
    const { lastAt, skipped } = this.progress;
    if (isDeepStrictEqual(timingOf(definition), timingOf(this.definition))) {
      // A job that was made from the old definition does not hold back the new one.
      this.progress = { ...this.progress, lastSerial: undefined };
    } else {
      ({ origin: this.origin, progress: this.progress } = begin(definition, { lastAt, skipped }));
    }
    this.definition = definition;
    this.data = data;
    return true;
  }

  /** Applies `missed` to the slots up to `now`. */
  *findDueSlots(now: number): Steps<DueSlots> {
    const { missed } = this.definition;
    const first = this.progress.nextAt;
    if (first > now) return { slots: [], isCatchUp: false, nextAt: first };
    const nextSlot = slotsOf(this.definition, this.origin);
    const wasMissed = this.#wasMissed(nextSlot, first, now);
    const count = !wasMissed || missed === "all" ? MAX_CATCH_UP : missed === "once" ? 1 : 0;
    const slots = count === 0 ? [] : yield* latestSlots(nextSlot, first, now, count);
    return { slots, isCatchUp: wasMissed && missed === "all", nextAt: nextSlot(now) };
  }

  /** Applies `overlap`. Returns the slots that make jobs now, and the progress once they have. */
  plan(due: DueSlots, isLastJobLive: boolean): { slots: number[]; progress: ScheduleProgress } {
    const { overlap } = this.definition;
    const { heldAt, skipped } = this.progress;
    const rest = heldAt === undefined ? [...due.slots] : [heldAt, ...due.slots];
    const makesEach = overlap === "allow" || (due.isCatchUp && !isLastJobLive);
    const slots = rest.splice(0, makesEach ? Infinity : isLastJobLive ? 0 : 1);
    const progress = {
      ...this.progress,
      nextAt: due.nextAt,
      lastAt: slots.at(-1) ?? this.progress.lastAt,
      heldAt: overlap === "wait" ? rest.pop() : undefined,
      skipped: skipped + rest.length,
    };
    return { slots, progress };
  }

  jobFor(slot: number, id = this.jobIdFor(slot)): SubmittedJob {
    const { priority = DEFAULT_PRIORITY, ...rest } = this.definition.options;
    const options = { ...rest, schedule: this.name, scheduledAt: slot };
    return new SubmittedJob(id, priority, options, this.data);
  }

  describe(upcomingCount: number): ScheduleDetails<Uint8Array> {
    const { name, definition, data } = this;
    const { lastAt, skipped } = this.progress;
    const nextAt = this.progress.nextAt < Infinity ? this.progress.nextAt : undefined;
    const upcoming = upcomingCount > 0 ? this.#upcomingSlots(upcomingCount) : [];
    return { name, ...definition, data, nextAt, lastAt, skipped, upcoming };
  }

  #upcomingSlots(count: number): number[] {
    const nextSlot = slotsOf(this.definition, this.origin);
    const slots: number[] = [];
    let slot = this.progress.nextAt;
    while (slot < Infinity && slots.push(slot) < count) slot = nextSlot(slot);
    return slots;
  }

  #wasMissed(nextSlot: NextSlot, first: number, now: number): boolean {
    const maxLateness = nextSlot(first) <= now ? MAX_LATENESS_OF_SEVERAL : MAX_LATENESS;
    return first < this.#loadedAt || now - first > maxLateness;
  }
}

function begin(
  definition: ScheduleDefinition,
  past: Pick<ScheduleProgress, "lastAt" | "skipped">,
): StoredSchedule {
  const now = Date.now();
  const origin = definition.startAt ?? now;
  // The clock may have stepped back since the last slot, and no slot may come twice.
  const from = Math.max(definition.startAt === now ? now - 1 : now, past.lastAt ?? 0);
  return { definition, origin, progress: { ...past, nextAt: slotsOf(definition, origin)(from) } };
}

function timingOf({ cron, timezone, every, startAt, endAt }: ScheduleDefinition) {
  return [cron, timezone, every, startAt, endAt];
}

/** A definition from a record must equal the one that was stored, so both pass through JSON. */
function asStored(definition: ScheduleDefinition): unknown {
  return JSON.parse(JSON.stringify(definition));
}
