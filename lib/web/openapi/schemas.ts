// The named schemas of the OpenAPI document.

import { JOB_STATES } from "../../model/job-states.js";
import { ADD_OPTIONS, QUEUE_SETTINGS } from "../../model/options/job-options.js";
import { LANE_LIMITS } from "../../model/options/limits.js";
import { MISSED_POLICIES, OVERLAP_POLICIES } from "../../model/schedule-policies.js";
import { STATUS_BY_CODE } from "../http/http-error.js";
import { DURATION, POINT_IN_TIME, optionsIn, schemaOfOption } from "./options.js";
import {
  ANY,
  BOOLEAN,
  COUNT,
  NUMBER,
  type Properties,
  TEXT,
  TIME,
  arrayOf,
  described,
  input,
  object,
  oneOfTexts,
  orInfinity,
  propertiesFor,
  ref,
} from "./schema-builders.js";

const THROWN = described(ANY, "What the handler threw, or slotyard's own error with its `code`.");
const JOB_REF = { queue: TEXT, id: TEXT };
const RELATED_JOB = {
  ...JOB_REF,
  state: oneOfTexts(["unfinished", "completed", "failed", "removed"]),
};
const SCHEDULE_POLICIES = {
  missed: oneOfTexts(MISSED_POLICIES),
  overlap: oneOfTexts(OVERLAP_POLICIES),
  options: input(optionsIn(ADD_OPTIONS, "id", "at", "after")),
};
const SCHEDULE_RULE = { cron: TEXT, timezone: TEXT, data: ANY };

export const SCHEMAS: Properties = {
  State: oneOfTexts(JOB_STATES),
  JobRef: object(JOB_REF),
  Job: object(
    {
      ...JOB_REF,
      state: ref("State"),
      priority: schemaOfOption("priority"),
      failures: COUNT,
      progress: { type: "number", minimum: 0, maximum: 1 },
      createdAt: TIME,
    },
    {
      name: TEXT,
      group: TEXT,
      schedule: TEXT,
      scheduledAt: TIME,
      parent: ref("JobRef"),
      waitingFor: oneOfTexts(["time", "jobs", "notification"]),
      dueAt: TIME,
      finishedAt: TIME,
      worker: TEXT,
      error: THROWN,
      preview: described(TEXT, "The start of the data as JSON, in a list that asked for it."),
    },
  ),
  JobOptions: object({}, optionsIn(ADD_OPTIONS, "id", "priority", "name", "group", "after")),
  LogLine: object({ at: TIME, attempt: COUNT, text: TEXT }),
  Attempt: object(
    { attempt: COUNT, startedAt: TIME, worker: TEXT },
    { finishedAt: TIME, error: THROWN },
  ),
  Step: object(
    {
      name: TEXT,
      type: oneOfTexts(["step", "sleep", "waitFor", "child", "children"]),
      state: oneOfTexts(["waiting", "completed", "failed"]),
      startedAt: TIME,
    },
    { dueAt: TIME, finishedAt: TIME, result: ANY },
  ),
  Dependency: object(RELATED_JOB),
  Child: object({ ...RELATED_JOB, step: TEXT }),
  ErrorGroup: object({ errorGroup: TEXT, count: COUNT, lastFailedAt: TIME, lastId: TEXT }),
  Counts: object(propertiesFor(JOB_STATES, () => COUNT)),
  Limits: input(optionsIn(LANE_LIMITS)),
  GroupLimits: input({ ...optionsIn(LANE_LIMITS), ordered: BOOLEAN }),
  QueueSettings: input(optionsIn(QUEUE_SETTINGS)),
  Lane: object({ name: TEXT, limits: ref("Limits"), paused: BOOLEAN, running: COUNT }),
  Durations: described(
    object({ bounds: arrayOf(NUMBER), counts: arrayOf(COUNT), sum: NUMBER }),
    "A histogram in milliseconds. The last count is of the durations above the last bound.",
  ),
  Queue: object(
    {
      name: TEXT,
      paused: BOOLEAN,
      counts: ref("Counts"),
      settings: ref("QueueSettings"),
      lanes: arrayOf(ref("Lane")),
      workers: COUNT,
      slots: orInfinity(COUNT),
      busySlots: COUNT,
      totals: object({
        completed: COUNT,
        failed: COUNT,
        retried: COUNT,
        waitTime: ref("Durations"),
        runTime: ref("Durations"),
      }),
    },
    { heldUntil: TIME },
  ),
  Worker: object({
    id: TEXT,
    name: TEXT,
    queue: TEXT,
    concurrency: orInfinity(COUNT),
    reserve: schemaOfOption("reserve"),
    strictReserve: BOOLEAN,
    running: COUNT,
    closing: BOOLEAN,
  }),
  Group: object(
    { name: TEXT, paused: BOOLEAN, delayed: COUNT, waiting: COUNT, running: COUNT },
    { limits: ref("GroupLimits"), heldUntil: TIME },
  ),
  ScheduleOptions: input({
    ...SCHEDULE_RULE,
    every: DURATION,
    startAt: POINT_IN_TIME,
    endAt: POINT_IN_TIME,
    ...SCHEDULE_POLICIES,
  }),
  Schedule: object(
    { name: TEXT, ...SCHEDULE_POLICIES, skipped: COUNT, upcoming: arrayOf(TIME) },
    { ...SCHEDULE_RULE, every: COUNT, startAt: TIME, endAt: TIME, nextAt: TIME, lastAt: TIME },
  ),
  Error: object({
    error: object(
      { code: oneOfTexts(Object.keys(STATUS_BY_CODE)), message: TEXT },
      { cause: THROWN, jobId: TEXT, jobIds: arrayOf(TEXT) },
    ),
  }),
};
