import { toJson } from "../../base/json/to-json.js";
import { shorten } from "../../base/text/shorten.js";
import type {
  AttemptInfo,
  ChildInfo,
  DependencyInfo,
  StepInfo,
  StoredJob,
  StoredJobOptions,
} from "../../client/index.js";
import { errorSummary } from "../../operations/error-summary.js";
import { type Cell, TextTable } from "./table.js";
import { formatNumber, formatTimestamp, printable, printableLines } from "./text.js";

export interface JobHistory {
  options: StoredJobOptions;
  attempts: AttemptInfo[];
  steps: StepInfo[];
  dependencies: DependencyInfo[];
  children: ChildInfo[];
}

const MAX_TABLE_ROWS = 50;
const MAX_CELL_LENGTH = 80;

const time = (at: number | undefined) => (at === undefined ? undefined : formatTimestamp(at));
const asJson = (value: unknown) => (value === undefined ? value : JSON.stringify(toJson(value)));

/** Returns the lines of `slotyard show`. */
export function formatJobDetails(
  job: StoredJob,
  data: unknown,
  result: unknown,
  history: JobHistory | undefined,
): string[] {
  const { id, queue, name, group, schedule, state, priority, failures, progress, error } = job;
  const hasOptions = history && Object.keys(history.options).length > 0;
  const fields = {
    ...{ id, queue, name, group, schedule, state, priority, failures },
    parent: job.parent && `${job.parent.id} in ${job.parent.queue}`,
    "waits for": job.waitingFor,
    worker: job.worker,
    progress: progress > 0 ? `${Math.floor(progress * 100)}%` : undefined,
    created: time(job.createdAt),
    due: time(job.dueAt),
    finished: time(job.finishedAt),
    options: hasOptions ? asJson(history.options) : undefined,
    data: asJson(data),
    result: asJson(result),
    error: error === undefined ? undefined : errorSummary(error),
  };
  const lines = Object.entries(fields).flatMap(([label, value]) =>
    value === undefined ? [] : [`${label.padEnd(10)}${printable(String(value))}`],
  );
  const stack = error instanceof Error && typeof error.stack === "string" ? error.stack : undefined;
  const blocks = [stack ? [printableLines(stack)] : [], ...(history ? tablesOf(history) : [])];
  // The blocks are indented, so that none of their lines can be mistaken for a field.
  const indent = (block: string[]) => ["", block.join("\n").replace(/^/gm, "  ")];
  return [...lines, ...blocks.filter(({ length }) => length > 0).flatMap(indent)];
}

/** A single attempt has no table, because the fields describe it. */
function tablesOf({ attempts, steps, dependencies, children }: JobHistory): string[][] {
  return [
    table(
      ["ATTEMPT", "STARTED", "FINISHED", "WORKER", "ERROR"],
      attempts.length > 1 ? attempts : [],
      (attempt) => [
        String(attempt.attempt),
        time(attempt.startedAt),
        time(attempt.finishedAt),
        attempt.worker,
        attempt.error === undefined ? "" : errorSummary(attempt.error),
      ],
    ),
    table(["STEP", "TYPE", "STATE", "STARTED", "DUE", "FINISHED", "RESULT"], steps, (step) => [
      ...[step.name, step.type, step.state],
      ...[step.startedAt, step.dueAt, step.finishedAt].map(time),
      asJson(step.result),
    ]),
    table(["DEPENDENCY", "QUEUE", "STATE"], dependencies, (job) => [job.id, job.queue, job.state]),
    table(["CHILD", "QUEUE", "STATE", "STEP"], children, (job) => [
      job.id,
      job.queue,
      job.state,
      job.step,
    ]),
  ];
}

function table<T>(
  heading: readonly string[],
  items: readonly T[],
  rowOf: (item: T) => (string | undefined)[],
): string[] {
  const toCells = (item: T): Cell[] =>
    rowOf(item).map((cell = "", at) => (at === 0 ? cell : shorten(cell, MAX_CELL_LENGTH)));
  const lines = new TextTable(heading).format(items.slice(0, MAX_TABLE_ROWS).map(toCells));
  const more = items.length - MAX_TABLE_ROWS;
  return more > 0 ? [...lines, `and ${formatNumber(more)} more, which --json shows`] : lines;
}
