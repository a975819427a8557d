// A job's *journal* is the list of all that has happened to its steps, dependencies and children.
// Entries are only ever appended, and each is a record of its own. The manager appends without
// reading, so a job that waits needs none of its journal in memory. Whoever needs the state of the
// steps reads the entries and applies them to a `StepTable`.

import { SlotyardError } from "../../base/errors.js";
import type { Fault } from "../fault.js";
import { checkName } from "../names.js";
import type { AddOptions } from "../options/table.js";
import { type JobRef, describeJobRef } from "./dependencies.js";

/** The step that holds a job's dependencies has this name, which a handler cannot use. */
export const DEPENDENCY_STEP = "";

/** What a delayed job is waiting for. */
export type WaitingFor = "time" | "jobs" | "notification";

/** How a dependency or a child ended. */
export interface Outcome {
  readonly status: "completed" | "failed" | "removed";
  /** The encoded result, or the encoded value that the handler threw. */
  readonly value?: Uint8Array | undefined;
  /** The manager's own error, or the reason why a completed job's result is left out. */
  readonly fault?: Fault | undefined;
}

/** Declares some of the `total` jobs that a step waits for, from the index `offset` on. */
export interface JobsEntry {
  readonly type: "after" | "child" | "children";
  readonly name: string;
  readonly total: number;
  readonly offset: number;
  readonly jobs: readonly JobRef[];
}

/** The entries that a worker adds. A `duration` is left out for a wait that has no timeout. */
export type WorkerEntry =
  | {
      readonly type: "step";
      readonly name: string;
      readonly duration: number;
      readonly value: Uint8Array;
    }
  | {
      readonly type: "sleep" | "waitFor";
      readonly name: string;
      readonly duration?: number | undefined;
    }
  | { readonly type: "expired"; readonly name: string; readonly occurrence: number }
  | JobsEntry;

export type NewEntry =
  | WorkerEntry
  | {
      readonly type: "notification";
      readonly name: string;
      readonly id: string;
      readonly value: Uint8Array;
    }
  | ({ readonly type: "outcome"; readonly name: string; readonly index: number } & Outcome)
  | { readonly type: "promoted" | "retried" };

/** `at` is the manager's time of day when it appended the entry. */
export type JournalEntry = NewEntry & { readonly at: number };

/** A child that is yet to be made. If it has no `options`, it has those of the child before it. */
export interface NewChild {
  readonly options?: AddOptions | undefined;
  readonly data: Uint8Array;
}

/** An entry as a worker sends it, with a child for each job that it declares. */
export interface EntryDraft {
  readonly entry: WorkerEntry;
  readonly children?: readonly NewChild[] | undefined;
}

/** Some consecutive entries of a journal. */
export interface JournalPage {
  readonly entries: readonly JournalEntry[];
  /** How many entries the whole journal has. */
  readonly length: number;
  /** The manager's time of day. */
  readonly now: number;
}

/** Says what a job is suspended for. */
export interface Suspension {
  /** How many entries the worker has seen. A later one may make the suspension needless. */
  readonly seen: number;
  readonly waitingFor: WaitingFor;
  /** The end of the first sleep or timeout, on the manager's clock. */
  readonly until?: number | undefined;
  /** The names of the notifications that resume the job. */
  readonly names: readonly string[];
}

export function checkStepName(value: unknown): string {
  return checkName("a step's name", value);
}

/** Whether the entry is the first of a step that the handler has begun. */
export function beginsStep(entry: NewEntry): boolean {
  if (entry.type === "child" || entry.type === "children") return entry.offset === 0;
  return entry.type === "step" || entry.type === "sleep" || entry.type === "waitFor";
}

/** Whether the entry is one that only a worker adds. */
export function isFromWorker(entry: NewEntry): boolean {
  return beginsStep(entry) || entry.type === "children" || entry.type === "expired";
}

export function dependencyError(job: JobRef, { status }: Outcome): SlotyardError {
  const how = status === "removed" ? "was removed" : "failed";
  return new SlotyardError(
    "ERR_DEPENDENCY",
    `${describeJobRef(job)}, which this job needs, ${how}`,
  );
}

export function stepsInRunError(): TypeError {
  return new TypeError("steps and dependencies need a job from add(), and this one is from run()");
}
