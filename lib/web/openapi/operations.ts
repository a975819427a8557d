// What the OpenAPI document says about each route, beyond the method, path and query that the route
// itself has.

import { JOB_ACTIONS, JOB_ACTION_NAMES, type JobAction } from "../../model/job-actions.js";
import { ADD_OPTIONS, JOB_OPTIONS } from "../../model/options/job-options.js";
import { MAX_PAGE_LENGTH } from "../../model/page-query.js";
import { FILTER_FIELDS, RANGE_FIELDS } from "../../operations/job-scan.js";
import { JOB_PATH as JOB, QUEUE_PATH as QUEUE } from "../api/input.js";
import { optionsIn, schemaOfOption } from "./options.js";
import { PARAMETERS } from "./parameters.js";
import {
  ANY,
  BOOLEAN,
  COUNT,
  type Schema,
  TEXT,
  anyOf,
  arrayOf,
  input,
  object,
  oneOfTexts,
  orNull,
  propertiesFor,
  ref,
} from "./schema-builders.js";

export interface Operation {
  readonly id: string;
  readonly summary: string;
  readonly body: Schema | undefined;
  /** The schema of the body for each status that is no error. A 204 has none. */
  readonly responses: Readonly<Record<number, Schema | undefined>>;
}

const DONE = { 204: undefined };
const ok = (schema: Schema) => ({ 200: schema });
const listOf = (name: string) => arrayOf(ref(name));
const operation = (
  id: string,
  summary: string,
  responses: Operation["responses"],
  body?: Schema,
): Operation => ({ id, summary, responses, body });

const LANE = `${QUEUE}/lanes/:lane`;
const GROUP = `${QUEUE}/groups/:group`;
const SCHEDULE = `${QUEUE}/schedules/:schedule`;

const NEW_JOB = { data: ANY, ...optionsIn(ADD_OPTIONS) };
const RESULT = object({ result: ANY });
const IDLE = object({ idle: BOOLEAN });
const STATES_TO_CLEAR = input({ state: anyOf(ref("State"), listOf("State")) });
const REMOVED = ok(object({ removed: COUNT }));
const PROGRESS = { examined: COUNT, total: COUNT, until: COUNT, next: orNull(COUNT) };
const RELATED_COUNTS = { total: COUNT, unfinished: COUNT };

function bulkOperation(action: JobAction): Operation {
  const fields = propertiesFor([...FILTER_FIELDS, ...RANGE_FIELDS], (name) => PARAMETERS[name]);
  const skipped = arrayOf(object({ id: TEXT, code: TEXT, message: TEXT }));
  return operation(
    `${action}Jobs`,
    `Applies "${action}" to the jobs that have these ids, or to all that match a filter.`,
    ok(anyOf(object({ changed: COUNT, skipped }), object({ changed: COUNT, ...PROGRESS }))),
    anyOf(input({}, { ids: { ...arrayOf(TEXT), maxItems: MAX_PAGE_LENGTH } }), {
      ...input({ ...fields, after: COUNT, state: oneOfTexts(JOB_ACTIONS[action].states) }),
      required: ["state"],
    }),
  );
}

/** The key is a route's method and path. */
// prettier-ignore
export const OPERATIONS: Readonly<Record<string, Operation>> = {
  [`POST ${QUEUE}/jobs`]: operation("addJobs", "Stores one job, or all of `jobs` or none of them.",
    { 201: anyOf(ref("Job"), object({ jobs: listOf("Job") })) },
    input({ ...NEW_JOB, jobs: arrayOf(input(NEW_JOB)) })),
  [`POST ${QUEUE}/run`]: operation("runJob", "Runs a job without storing it, and waits for it.",
    ok(RESULT), input({ data: ANY, ...optionsIn(JOB_OPTIONS) })),
  [`GET ${JOB}/result`]: operation("getResult", "Waits for a job's result. A timeout gives 202.",
    { 200: RESULT, 202: ref("Job") }),
  [`GET ${QUEUE}/idle`]: operation("waitUntilIdle", "Waits until all jobs have ended. A timeout gives 202.",
    { 200: IDLE, 202: IDLE }),

  "GET /api/jobs": operation("findJobs", "Finds the jobs that have an id, in every queue.",
    ok(object({ jobs: listOf("Job") }))),
  [`GET ${QUEUE}/jobs`]: operation("listJobs", "Lists one page of stored jobs.",
    ok(object({ jobs: listOf("Job"), next: orNull(anyOf(COUNT, TEXT)) }, { examined: COUNT }))),
  [`GET ${QUEUE}/matches`]: operation("countJobs", "Counts the stored jobs that match a filter.",
    ok(object({ count: COUNT, ...PROGRESS }))),
  [`GET ${QUEUE}/errors`]: operation("listErrors", "Groups the latest failed jobs by their errors.",
    ok(object({ errors: listOf("ErrorGroup"), ungrouped: COUNT, examined: COUNT, total: COUNT }))),
  ...Object.fromEntries(
    JOB_ACTION_NAMES.map((action) => [`POST ${QUEUE}/${action}`, bulkOperation(action)]),
  ),

  [`GET ${JOB}`]: operation("getJob", "Describes a job.", ok(ref("Job"))),
  [`PATCH ${JOB}`]: operation("setPriority", "Changes a job's priority.",
    ok(ref("Job")), input({}, { priority: schemaOfOption("priority") })),
  [`DELETE ${JOB}`]: operation("removeJob", "Deletes a job in any state.", DONE),
  [`GET ${JOB}/data`]: operation("getData", "Returns a job's data.", ok(object({ data: ANY }))),
  [`GET ${JOB}/options`]: operation("getOptions", "Returns the options that a job was added with.",
    ok(object({ options: ref("JobOptions") }))),
  [`GET ${JOB}/logs`]: operation("getLogs", "Returns the latest lines that a job has logged.",
    ok(object({ logs: listOf("LogLine") }))),
  [`GET ${JOB}/attempts`]: operation("getAttempts", "Returns a job's latest attempts.",
    ok(object({ attempts: listOf("Attempt") }))),
  [`GET ${JOB}/steps`]: operation("getSteps", "Returns a job's steps, oldest first.",
    ok(object({ steps: listOf("Step") }))),
  [`GET ${JOB}/dependencies`]: operation("listDependencies", "Lists the jobs that a job comes after.",
    ok(object({ dependencies: listOf("Dependency"), ...RELATED_COUNTS }))),
  [`GET ${JOB}/children`]: operation("listChildren", "Lists the jobs that a job has made.",
    ok(object({ children: listOf("Child"), ...RELATED_COUNTS }))),
  [`POST ${JOB}/retry`]: operation("retryJob", "Queues a failed job again.", DONE),
  [`POST ${JOB}/cancel`]: operation("cancelJob", "Fails a job that has not ended.",
    ok(object({ cancelled: BOOLEAN }))),
  [`POST ${JOB}/promote`]: operation("promoteJob", "Ends a job's delay, backoff or sleep now.",
    ok(object({ promoted: BOOLEAN }))),
  [`POST ${JOB}/notify`]: operation("notifyJob", "Gives a value to a job's next `waitFor(name)`.",
    ok(object({ notified: BOOLEAN })), input({ value: ANY }, { name: TEXT })),

  "GET /api/queues": operation("listQueues", "Lists the queues.",
    ok(object({ queues: listOf("Queue") }, { readOnly: BOOLEAN }))),
  "GET /api/workers": operation("listWorkers", "Lists the connected workers.",
    ok(object({ workers: listOf("Worker") }))),
  [`GET ${QUEUE}`]: operation("getQueue", "Describes a queue.", ok(ref("Queue"))),
  [`PATCH ${QUEUE}`]: operation("configureQueue", "Changes the given settings of a queue.",
    ok(ref("Queue")), ref("QueueSettings")),
  [`DELETE ${QUEUE}`]: operation("destroyQueue", "Deletes a queue with all that it has.", DONE),
  [`GET ${QUEUE}/counts`]: operation("getCounts", "Counts the jobs in each state.", ok(ref("Counts"))),
  [`POST ${QUEUE}/clear`]: operation("clearQueue", "Deletes the jobs in some states.",
    REMOVED, STATES_TO_CLEAR),
  [`POST ${QUEUE}/pause`]: operation("pauseQueue", "Stops a queue's jobs from starting.", DONE),
  [`POST ${QUEUE}/resume`]: operation("resumeQueue", "Ends a queue's pause or hold.", DONE),
  [`PUT ${LANE}`]: operation("configureLane", "Makes a lane, or changes its limits.", DONE, ref("Limits")),
  [`DELETE ${LANE}`]: operation("removeLane", "Deletes a lane that nothing uses.", DONE),
  [`POST ${LANE}/pause`]: operation("pauseLane", "Stops a lane's jobs from starting.", DONE),
  [`POST ${LANE}/resume`]: operation("resumeLane", "Ends a lane's pause.", DONE),

  [`GET ${QUEUE}/groups`]: operation("listGroups", "Lists one page of a queue's groups.",
    ok(object({ groups: listOf("Group"), next: orNull(TEXT) }))),
  [`GET ${GROUP}`]: operation("getGroup", "Describes a group.", ok(ref("Group"))),
  [`PATCH ${GROUP}`]: operation("configureGroup", "Overrides limits for one group.",
    ok(ref("Group")), ref("GroupLimits")),
  [`POST ${GROUP}/reset`]: operation("resetGroup", "Removes a group's override.", DONE),
  [`POST ${GROUP}/clear`]: operation("clearGroup", "Deletes a group's jobs in some states.",
    REMOVED, STATES_TO_CLEAR),
  [`POST ${GROUP}/pause`]: operation("pauseGroup", "Stops a group's jobs from starting.", DONE),
  [`POST ${GROUP}/resume`]: operation("resumeGroup", "Ends a group's pause or hold.", DONE),

  [`GET ${QUEUE}/schedules`]: operation("listSchedules", "Lists one page of a queue's schedules.",
    ok(object({ schedules: listOf("Schedule"), next: orNull(TEXT) }))),
  [`GET ${SCHEDULE}`]: operation("getSchedule", "Describes a schedule.", ok(ref("Schedule"))),
  [`PUT ${SCHEDULE}`]: operation("setSchedule", "Makes or replaces a schedule.",
    ok(ref("Schedule")), ref("ScheduleOptions")),
  [`DELETE ${SCHEDULE}`]: operation("unschedule", "Deletes a schedule, but not its jobs.", DONE),
  [`POST ${SCHEDULE}/run`]: operation("runSchedule", "Adds a schedule's job now.", { 201: ref("Job") }),

  "GET /api/openapi.json": operation("getOpenApi", "Returns this document.", ok({ type: "object" })),
};
