/**
 * A job's state as a small number. The first five are indexes into `JOB_STATES`, and they are the
 * only states that peers ever see. state-machine.ts has the transitions between them.
 */
export const StateCode = {
  Delayed: 0,
  Waiting: 1,
  Running: 2,
  Completed: 3,
  Failed: 4,
  /** The job has been accepted, but the store does not have it yet. */
  Pending: 5,
  Removed: 6,
} as const;
export type StateCode = (typeof StateCode)[keyof typeof StateCode];
