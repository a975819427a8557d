import { JOB_STATES, type JobState } from "./job-states.js";

/** What an operator can do to many stored jobs at once. */
export type JobAction = "retry" | "promote" | "cancel" | "remove";

/** For each action, the states of the jobs that it applies to, in the order in which to take them. */
export const JOB_ACTIONS: Record<JobAction, { pastTense: string; states: readonly JobState[] }> = {
  retry: { pastTense: "retried", states: ["failed"] },
  promote: { pastTense: "promoted", states: ["delayed"] },
  // Running jobs are cancelled last, because each freed slot would otherwise start a waiting job.
  cancel: { pastTense: "cancelled", states: ["delayed", "waiting", "running"] },
  remove: { pastTense: "removed", states: JOB_STATES },
};

export const JOB_ACTION_NAMES = Object.keys(JOB_ACTIONS) as JobAction[];
