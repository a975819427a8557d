// What an operator sees of a job's journal.

import type { JobRef } from "../../model/workflow/dependencies.js";
import type { Outcome } from "../../model/workflow/journal.js";
import { type Step, StepTable, type StepType } from "../../model/workflow/step-table.js";
import { decodePayload } from "../../protocol/payload/index.js";
import { request } from "../calls/request.js";
import type { CallRouter } from "../transport/router.js";

/** One stored step of a job. Its times are in milliseconds since 1970. */
export interface StepInfo {
  name: string;
  type: StepType;
  /** A step has failed if it is a wait that timed out, or a `child` that did not complete. */
  state: "waiting" | "completed" | "failed";
  startedAt: number;
  /** When a sleep ends, or when a wait times out. */
  dueAt?: number | undefined;
  finishedAt?: number | undefined;
  /** What the step's function returned, or the value of the notification. */
  result?: unknown;
}

/** A dependency of a job, in the state that the job knows it to be in. */
export interface DependencyInfo extends JobRef {
  state: "unfinished" | Outcome["status"];
}

/** A child of a job, in the state that the job knows it to be in. */
export interface ChildInfo extends DependencyInfo {
  /** The name of the step that made the child. */
  step: string;
}

export async function fetchSteps(router: CallRouter, job: JobRef): Promise<StepTable> {
  const steps = new StepTable();
  // The entries that are appended meanwhile are not waited for.
  for (let end = Infinity; steps.length < end;) {
    const { entries, length } = await request(router, "journal", { ...job, from: steps.length });
    end = Math.min(end, length);
    for (const entry of entries) steps.apply(entry);
  }
  return steps;
}

export function describeSteps({ all }: StepTable): StepInfo[] {
  return all.flatMap((step) => {
    const { name, type, startedAt, until, finishedAt, value } = step;
    if (type === "after") return [];
    const [dueAt, result] = [until < Infinity ? until : undefined, value && decodePayload(value)];
    return { name, type, state: stateOf(step), startedAt, dueAt, finishedAt, result };
  });
}

export function describeDependencies({ dependencies }: StepTable): DependencyInfo[] {
  return dependencies ? describeJobs(dependencies) : [];
}

export function describeChildren({ all }: StepTable): ChildInfo[] {
  const steps = all.filter(({ type }) => type !== "after");
  return steps.flatMap((step) => describeJobs(step).map((job) => ({ ...job, step: step.name })));
}

function describeJobs({ jobs, outcomes }: Step): DependencyInfo[] {
  return jobs.map(({ queue, id }, i) => ({
    queue,
    id,
    state: outcomes[i]?.status ?? "unfinished",
  }));
}

function stateOf({ type, isFinished, value, outcomes }: Step): StepInfo["state"] {
  if (!isFinished) return "waiting";
  const hasFailed =
    type === "waitFor" ? !value : type === "child" && outcomes[0]?.status !== "completed";
  return hasFailed ? "failed" : "completed";
}
