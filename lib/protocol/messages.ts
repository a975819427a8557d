// The shapes of the payloads that peers and managers exchange about themselves.

import type { Fault } from "../model/fault.js";
import type { JobInfo, HeldAttempt, WireFailure } from "../model/job-info.js";
import type { JobCounts, JobState } from "../model/job-states.js";
import type { SlotSettings } from "../model/options/job-options.js";
import type { QueueSettings, Limits } from "../model/options/table.js";
import type { PageQuery } from "../model/page-query.js";
import type { QueueInfo, WorkerInfo } from "../model/queue-info.js";

/**
 * A `service` is a client that gets no messages. A `pulse` only says, with each heartbeat, that the
 * event loop named by `loop` is busy but alive.
 */
export const ROLES = ["client", "worker", "manager", "service", "pulse"] as const;
export type Role = (typeof ROLES)[number];

/**
 * What has been added to protocol 1. A manager lists these in its welcome, and a peer in its hello.
 *
 * - `addTimes`: the answer to an add holds the manager's time of day.
 * - `releaseDelay`: a released job may come with a delay.
 */
export const FEATURES = ["addTimes", "releaseDelay"] as const;
export type Feature = (typeof FEATURES)[number];

export interface Hello {
  /** The peer's id: the same on all of its connections, and new each time that it starts. */
  id: string;
  role: Role;
  token?: string | undefined;
  /** Shared by all peers on one event loop. */
  loop?: string | undefined;
  features?: readonly Feature[] | undefined;
}

/** Where a partition is served. With no `url`, nowhere yet: ask again soon. */
export interface Redirect {
  url?: string | undefined;
  /** Why not, if the manager knows. */
  fault?: Fault | undefined;
}

export interface Welcome {
  /** The id of the process that answered. */
  host: string;
  /** The partitions that it serves. */
  partitions: number[];
  /** Set if the partition in the preamble is not among them. */
  redirect?: Redirect | undefined;
  /** Milliseconds between heartbeats. */
  heartbeat: number;
  maxPayloadBytes: number;
  /** Missing from a manager that has none of them. */
  features?: readonly Feature[] | undefined;
}

/** By place in an add, each job whose id was taken already: the job that has it. */
export type ExistingJobs = ReadonlyMap<number, JobInfo<WireFailure>>;

/**
 * The answer to an add under `addTimes`. The number is when its first job was made, in microseconds
 * since 1970, and each further place in the add counts as one microsecond later.
 */
export type AddAnswer = number | [number, ExistingJobs];

/** The payload of a `Result` frame that releases a job, if it has one. */
export interface ReleaseOptions {
  /** How many milliseconds to wait before the job may start again. Default 0. */
  delay?: number | undefined;
}

export interface WorkArguments extends SlotSettings {
  name: string;
  holdSlotOnAbort: boolean;
  closing: boolean;
  held: HeldAttempt[];
  /** The worker's first epoch on this connection: see lib/client/worker/start-fence.ts. */
  epoch?: number | undefined;
}

interface MethodSignature<Arguments, Answer = undefined> {
  arguments: Arguments;
  answer: Answer;
}

type OfQueue<More = unknown> = { queue: string } & More;
type OfJob<More = unknown> = OfQueue<{ id: string } & More>;
type OfPartition<More = unknown> = { partition: number } & More;

/** Each request, with its arguments and its last reply. `never` marks one that stays open. */
export interface Methods {
  get: MethodSignature<OfJob, JobInfo<WireFailure> | undefined>;
  data: MethodSignature<OfJob, unknown>;
  cancel: MethodSignature<OfJob, boolean>;
  retry: MethodSignature<OfJob>;
  remove: MethodSignature<OfJob, boolean>;
  setPriority: MethodSignature<OfJob<{ priority: number }>>;

  page: MethodSignature<
    OfQueue<PageQuery>,
    { jobs: JobInfo<WireFailure>[]; next?: number | undefined }
  >;
  counts: MethodSignature<OfQueue, JobCounts>;
  info: MethodSignature<OfQueue, QueueInfo>;
  pause: MethodSignature<OfQueue<{ paused: boolean; lane?: string | undefined }>>;
  configure: MethodSignature<OfQueue<{ settings: QueueSettings }>>;
  lane: MethodSignature<OfQueue<{ name: string; limits: Limits }>>;
  clear: MethodSignature<OfQueue<{ states: JobState[] }>, number>;

  queues: MethodSignature<OfPartition, QueueInfo[]>;
  workers: MethodSignature<OfPartition, WorkerInfo[]>;
  events: MethodSignature<
    OfPartition<{ queue?: string | undefined; id?: string | undefined }>,
    never
  >;
  locate: MethodSignature<OfPartition>;
  stay: MethodSignature<OfPartition, never>;
  send: MethodSignature<OfPartition<{ id: string; to?: string | undefined }>, string[]>;

  upload: MethodSignature<OfPartition<{ stored: boolean }>, string>;
  download: MethodSignature<OfPartition<{ id: string; offset: number }>>;

  work: MethodSignature<OfQueue<WorkArguments>, never>;
  slots: MethodSignature<OfQueue<SlotSettings>>;
  epoch: MethodSignature<OfQueue<{ epoch: number }>>;
  drain: MethodSignature<OfQueue>;
  leave: MethodSignature<OfQueue>;
}

export type MethodName = keyof Methods;
export type ArgumentsOf<M extends MethodName> = Methods[M]["arguments"];
export type AnswerOf<M extends MethodName> = Methods[M]["answer"];

/** Sent to a subscription to one job, in place of an event, when there is no such job any more. */
export interface JobGone {
  type: "gone";
  hasCompleted: boolean;
}
