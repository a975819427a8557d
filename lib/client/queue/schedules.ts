// The requests behind the methods of `Queue` that deal with schedules.

import { randomId } from "../../base/random.js";
import type { JobInfo } from "../../model/job-info.js";
import type { AddOptions } from "../../model/options/table.js";
import { refuseUnknown } from "../../model/options/unknown-options.js";
import { type NameQuery, checkNameQuery, pagesByName } from "../../model/page-query.js";
import {
  SCHEDULE_OPTIONS,
  type ScheduleDetails,
  type ScheduleInfo,
  type ScheduleOptions,
  checkSchedule,
  checkScheduleName,
} from "../../model/schedule.js";
import { decodePayload, encodePayload } from "../../protocol/payload/index.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { request } from "../calls/request.js";
import { decodeJobError } from "../calls/subscription.js";
import { type JobSubmitter, withDefaults } from "./job-submitter.js";

export async function setSchedule(
  { queue, addDefaults }: JobSubmitter,
  name: string,
  given: ScheduleOptions,
): Promise<void> {
  checkScheduleName(name);
  const definition = checkSchedule(given);
  // An unknown option is an error here, because a misspelt zone or end would go unnoticed for long.
  refuseUnknown("schedule", given, SCHEDULE_OPTIONS);
  const options: AddOptions = { ...withDefaults(addDefaults, definition.options) };
  delete options.at;
  delete options.signal;
  const { bytes: attachment, streams } = encodePayload(given.data);
  if (streams.length > 0) throw new TypeError("a schedule's data cannot hold a stream");
  const args = { queue: queue.name, name, definition: { ...definition, options } };
  await request(queue.router, "schedule", args, {
    attachment,
    checkSupport: (manager) => manager.checkJobOptions(options),
  });
}

/** Fetches one page of schedules, each with the times of its next `upcoming` slots. */
export async function fetchSchedules<In>(
  { router, name }: QueueRef,
  query: NameQuery,
  upcoming: number,
): Promise<ScheduleDetails<In>[]> {
  const args = { queue: name, upcoming, ...checkNameQuery(query) };
  const page = await request(router, "schedules", args);
  return page.map((info) => ({ ...info, data: decodePayload(info.data) as In }));
}

export async function listSchedules<In>(queue: QueueRef): Promise<ScheduleInfo<In>[]> {
  const all: (ScheduleInfo<In> & { upcoming?: number[] })[] = [];
  for await (const page of pagesByName((after) => fetchSchedules<In>(queue, { after }, 0)))
    all.push(...page);
  for (const info of all) delete info.upcoming;
  return all;
}

export async function runSchedule(queue: QueueRef, name: string): Promise<JobInfo> {
  const token = `manual-${randomId()}`;
  const args = { queue: queue.name, name: checkScheduleName(name), token };
  return decodeJobError(await request(queue.router, "runSchedule", args));
}
