import { checkInteger, checkObject, checkOneOf, outOfRange } from "../base/check.js";
import { checkName } from "./names.js";
import { ADD_OPTIONS } from "./options/job-options.js";
import type { AddOptions } from "./options/table.js";
import type { OptionNames } from "./options/unknown-options.js";
import { checkDebounceHasKey } from "./options/values.js";
import { MISSED_POLICIES, OVERLAP_POLICIES } from "./schedule-policies.js";
import { checkTime } from "./time.js";

/** The options of each job that a schedule makes. The schedule gives the job its id and its time. */
export type ScheduledJobOptions = Omit<AddOptions, "id" | "at" | "signal" | "after">;

/** When a schedule makes jobs, and what they hold. Give either `cron` or `every`. */
export interface ScheduleOptions<In = unknown> {
  /** A cron expression of five fields, or of six with the seconds first. */
  cron?: string | undefined;
  /** The IANA time zone in which `cron` is read. Default "UTC". */
  timezone?: string | undefined;
  /** The milliseconds between slots. They count from `startAt`, or else from the first call. */
  every?: number | undefined;
  /** No slot is earlier than this date, or milliseconds since 1970. */
  startAt?: Date | number | undefined;
  /** No slot is later than this date, or milliseconds since 1970. */
  endAt?: Date | number | undefined;
  /**
   * What follows downtime: one job for the latest slot ("once", the default), no job ("skip"), or a
   * job for each of the latest 1,000 slots ("all").
   */
  missed?: "once" | "skip" | "all" | undefined;
  /**
   * What a slot does while the previous job has not ended: it makes no job ("skip", the default), it
   * makes its job once that one ends ("wait"), or it makes its job at once ("allow").
   */
  overlap?: "skip" | "wait" | "allow" | undefined;
  /** The data of each job. It cannot hold a stream. */
  data?: In | undefined;
  /** The options of each job. */
  options?: ScheduledJobOptions | undefined;
}

/** {@link ScheduleOptions} after validation, without the data. Times are in milliseconds since 1970. */
export interface ScheduleDefinition {
  cron?: string | undefined;
  timezone?: string | undefined;
  every?: number | undefined;
  startAt?: number | undefined;
  endAt?: number | undefined;
  missed: "once" | "skip" | "all";
  overlap: "skip" | "wait" | "allow";
  options: ScheduledJobOptions;
}

/** A snapshot of a schedule. Its times are in milliseconds since 1970. */
export interface ScheduleInfo<In = unknown> extends ScheduleDefinition {
  name: string;
  data: In;
  /** The time of the next slot, or `undefined` if the schedule has ended. */
  nextAt: number | undefined;
  /** The time of the latest slot that made a job. */
  lastAt: number | undefined;
  /** How many slots have made no job because the previous job had not ended. */
  skipped: number;
}

/** A snapshot of a schedule, with the times of its next few slots. */
export interface ScheduleDetails<In = unknown> extends ScheduleInfo<In> {
  upcoming: number[];
}

export const SCHEDULE_OPTIONS: OptionNames<ScheduleOptions> = {
  cron: true,
  timezone: true,
  every: true,
  startAt: true,
  endAt: true,
  missed: true,
  overlap: true,
  data: true,
  options: true,
};

/** A job's id is the schedule's name and the slot's time, and must fit the limit on names. */
const MAX_SCHEDULE_NAME_LENGTH = 1000;

export function checkScheduleName(value: unknown): string {
  const name = checkName("a schedule's name", value);
  if (name.length <= MAX_SCHEDULE_NAME_LENGTH) return name;
  throw outOfRange("a schedule's name", `at most ${MAX_SCHEDULE_NAME_LENGTH} characters`, name);
}

/** Checks all but the meaning of `cron` and `timezone`, which only the manager reads. */
export function checkSchedule(value: unknown): ScheduleDefinition {
  const given = checkObject("the schedule", value as ScheduleOptions);
  const { missed = "once", overlap = "skip", options = {} } = given;
  return {
    ...checkRule(given),
    ...checkPeriod(given),
    missed: checkOneOf("missed", missed, MISSED_POLICIES),
    overlap: checkOneOf("overlap", overlap, OVERLAP_POLICIES),
    options: checkScheduledJobOptions(options),
  };
}

function checkRule({ cron, timezone, every }: ScheduleOptions) {
  if ((cron === undefined) === (every === undefined))
    throw new TypeError("a schedule needs either cron or every, and not both");
  if (cron !== undefined)
    return { cron: checkName("cron", cron), timezone: checkName("timezone", timezone ?? "UTC") };
  if (timezone !== undefined) throw new TypeError("timezone applies to cron, and not to every");
  return { every: checkInteger("every", every, 1) };
}

function checkPeriod(given: ScheduleOptions) {
  const period: { startAt?: number; endAt?: number } = {};
  if (given.startAt !== undefined) period.startAt = Math.ceil(checkTime("startAt", given.startAt));
  if (given.endAt !== undefined) period.endAt = checkTime("endAt", given.endAt);
  if ((period.endAt ?? Infinity) >= (period.startAt ?? 0)) return period;
  throw outOfRange("endAt", `no earlier than startAt, ${period.startAt ?? 0}`, period.endAt);
}

function checkScheduledJobOptions(value: unknown): ScheduledJobOptions {
  const options = ADD_OPTIONS.check(value, "options", "a job");
  checkDebounceHasKey(options);
  const refused = ["id", "at", "signal", "after"].find((name) => name in options);
  if (refused === undefined) return options;
  throw new TypeError(`the options of a schedule's jobs cannot include ${refused}`);
}
