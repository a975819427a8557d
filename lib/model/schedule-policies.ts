// These are apart from schedule.ts so that the dashboard's bundle can have them without the checks.

/** The values of a schedule's `missed`, the default first. */
export const MISSED_POLICIES = ["once", "skip", "all"] as const;

/** The values of a schedule's `overlap`, the default first. */
export const OVERLAP_POLICIES = ["skip", "wait", "allow"] as const;
