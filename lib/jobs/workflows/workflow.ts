import type { JournalEntry, WaitingFor } from "../../model/workflow/journal.js";

/** The `dueAt` of a job that no timer will make ready. It is the last time that a `Date` can hold. */
export const NEVER = 8.64e15;

/** What a job's own record says about its journal and its wait. Only a job with a journal has one. */
export class Workflow {
  /** How many entries the journal has. */
  length = 0;
  bytes = 0;
  workerEntries = 0;
  steps = 0;
  children = 0;
  notifications = 0;
  /** The position after the last entry that may have finished a step which the handler waits for. */
  lastEvent = 0;
  /** This is set while the job is suspended, or waits for its dependencies. */
  waitingFor: WaitingFor | undefined = undefined;
  /** The names of the notifications that resume the job. */
  awaitedNames: readonly string[] = [];
  /** When the job last resumed from a suspension. It is not stored, and serves only the metrics. */
  resumedAt = 0;
  /** The first entries, or all if the store cannot read them back. The job's record lacks them. */
  cachedEntries: (JournalEntry | undefined)[] | undefined = undefined;

  /** Whether the handler has run, and must run again once the wait is over. */
  get isSuspended(): boolean {
    return this.waitingFor !== undefined && this.steps > 0;
  }

  endWait(): void {
    this.waitingFor = undefined;
    this.awaitedNames = [];
  }
}
