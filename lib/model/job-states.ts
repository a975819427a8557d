import { checkOneOf } from "../base/check.js";

/** The states of a job, in the order in which a job passes through them. */
export const JOB_STATES = ["delayed", "waiting", "running", "completed", "failed"] as const;

/** Where a job is in its life. */
export type JobState = (typeof JOB_STATES)[number];

/** How many of a queue's jobs are in each state. A `run` call is counted until it ends. */
export type JobCounts = Record<JobState, number>;

/** Accepts one state or an array of states, and returns an array. */
export function checkStates(value: unknown): JobState[] {
  const states: unknown[] = Array.isArray(value) ? value : [value];
  return states.map((state) => checkOneOf("state", state, JOB_STATES));
}
