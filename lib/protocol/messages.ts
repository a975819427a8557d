// The types of the payloads in the handshake and in `Request` frames. docs/protocol.md specifies
// them.

import type { ProcessDiagnostics, QueueDiagnostics } from "../model/diagnostics.js";
import type { Fault } from "../model/fault.js";
import type { GroupCounts, GroupDetails } from "../model/group-info.js";
import type { AttemptInfo, LogLine } from "../model/job-history.js";
import type {
  JobInfo,
  JobLabels,
  HeldAttempt,
  StoredJobOptions,
  WireFailure,
} from "../model/job-info.js";
import type { JobCounts, JobState } from "../model/job-states.js";
import type { SlotSettings } from "../model/options/job-options.js";
import type { GroupLimits, QueueSettings, Limits } from "../model/options/table.js";
import type { NameQuery, PageCursor, PageQuery, ScanReport } from "../model/page-query.js";
import type { QueueInfo, WorkerInfo } from "../model/queue-info.js";
import type { ScheduleDefinition, ScheduleDetails } from "../model/schedule.js";
import type { TraceHeaders } from "../model/trace-headers.js";
import type { JournalPage, Suspension } from "../model/workflow/journal.js";
import type { DeliveryReceipt } from "../model/workflow/link-messages.js";

/**
 * The kinds of peer. A `service` is a client that receives no messages. A `pulse` is a worker's
 * heartbeat thread. Each of its heartbeats says that the event loop named by `loop` is busy but
 * alive.
 */
export const ROLES = ["client", "worker", "manager", "service", "pulse"] as const;
export type Role = (typeof ROLES)[number];

/**
 * What has been added to protocol 1. A manager lists these in its welcome, and a peer in its hello.
 *
 * - `addTimes`: the answer to an add holds the manager's time of day.
 * - `releaseDelay`: a released job may come with a delay.
 * - `releaseHold`: a release with a delay may put the job's queue or group on hold.
 * - `retryDelay`: a `Result` frame may have the kind `ThrewWithDelay`.
 * - `jobDetails`: a job may come to a worker in a `DetailedStart` frame.
 * - `jobLogs`: a worker may send `Log` frames.
 * - `listFilters`: a page may be filtered by `name` and `group`, and may have the order "next".
 * - `steps`: a worker can go on from the finished steps of a job.
 * - `tunnels`: a connection may carry other connections in `Tunnel` frames.
 */
export const FEATURES = [
  "addTimes",
  "releaseDelay",
  "releaseHold",
  "retryDelay",
  "jobDetails",
  "jobLogs",
  "listFilters",
  "steps",
  "tunnels",
] as const;
export type Feature = (typeof FEATURES)[number];

export interface Hello {
  /**
   * The peer's id. It is the same on all of the peer's connections, and new each time the peer
   * starts.
   */
  id: string;
  role: Role;
  token?: string | undefined;
  /** The id of the peer's event loop, which all peers on that loop share. */
  loop?: string | undefined;
  features?: readonly Feature[] | undefined;
}

/**
 * Says where a partition is served. If `url` is missing, nobody serves it yet and the peer should
 * retry soon.
 */
export interface Redirect {
  url?: string | undefined;
  /** The reason why nobody serves the partition, if the manager knows it. */
  fault?: Fault | undefined;
}

/** What a manager can do. A manager that is older than one of these lists does not send it. */
export interface Capabilities {
  features: readonly Feature[];
  /** The methods that a `Request` frame may name. */
  methods: readonly string[];
  /** The options that the manager applies to a job. */
  jobOptions: readonly string[];
  /** The settings that the manager applies to a queue. They include the limits of a lane. */
  queueSettings: readonly string[];
}

export interface Welcome extends Partial<Capabilities> {
  /** The id of the process that answered. */
  host: string;
  /** The partitions that this process serves. */
  partitions: number[];
  /** Where to go instead, if this process does not serve the partition named in the preamble. */
  redirect?: Redirect | undefined;
  /** The time between heartbeats, in milliseconds. */
  heartbeat: number;
  maxPayloadBytes: number;
}

/** Maps the index of each job in an add whose id was already taken to the job that has that id. */
export type ExistingJobs = ReadonlyMap<number, JobInfo<WireFailure>>;

/**
 * The answer to an add if the peer has the `addTimes` feature. The number is the creation time of
 * the add's first job, in microseconds since 1970. Each further job is one microsecond later.
 */
export type AddAnswer = number | [number, ExistingJobs];

/** What a `DetailedStart` frame tells a worker about its job, beyond the fields of `Start`. */
export interface JobDetails extends JobLabels {
  trace?: TraceHeaders | undefined;
}

export interface WorkArguments extends SlotSettings {
  name: string;
  holdSlotOnAbort: boolean;
  closing: boolean;
  held: HeldAttempt[];
  /**
   * The worker's first epoch on this connection. lib/client/worker/start-fence.ts explains epochs.
   */
  epoch?: number | undefined;
}

interface MethodSignature<Arguments, Answer = undefined> {
  arguments: Arguments;
  answer: Answer;
}

type OfQueue<More = unknown> = { queue: string } & More;
type OfJob<More = unknown> = OfQueue<{ id: string } & More>;
type OfPartition<More = unknown> = { partition: number } & More;

// Each method of a `Request` frame has the type of its arguments and the type of its final reply.
// A method whose reply is `never` stays open until it is cancelled.

/** The methods that read or change one stored job. */
export interface JobMethods {
  get: MethodSignature<OfJob, JobInfo<WireFailure> | undefined>;
  data: MethodSignature<OfJob, unknown>;
  cancel: MethodSignature<OfJob, boolean>;
  retry: MethodSignature<OfJob>;
  remove: MethodSignature<OfJob, boolean>;
  setPriority: MethodSignature<OfJob<{ priority: number }>>;
  promote: MethodSignature<OfJob, boolean>;
  options: MethodSignature<OfJob, StoredJobOptions>;
  logs: MethodSignature<OfJob, LogLine[]>;
  attempts: MethodSignature<OfJob, AttemptInfo<WireFailure>[]>;
  journal: MethodSignature<OfJob<{ from: number }>, JournalPage>;
  /** The value is the request's attachment. A repeat of the request has the same `notification`. */
  notify: MethodSignature<OfJob<{ name: string; notification: string }>, boolean>;
}

/** The methods that read or change one whole queue. */
export interface QueueMethods {
  /** With `maxExamined`, the page ends once that many jobs have been read, even if it is empty. */
  page: MethodSignature<
    OfQueue<PageQuery & { maxExamined?: number | undefined }>,
    { jobs: JobInfo<WireFailure>[]; next?: PageCursor | undefined; scan?: ScanReport | undefined }
  >;
  counts: MethodSignature<OfQueue, JobCounts>;
  info: MethodSignature<OfQueue, QueueInfo>;
  pause: MethodSignature<OfQueue<{ paused: boolean; lane?: string | undefined }>>;
  configure: MethodSignature<OfQueue<{ settings: QueueSettings }>>;
  lane: MethodSignature<OfQueue<{ name: string; limits: Limits }>>;
  clear: MethodSignature<OfQueue<{ states: JobState[] }>, number>;
  removeLane: MethodSignature<OfQueue<{ name: string }>, boolean>;
  idle: MethodSignature<OfQueue>;
  destroy: MethodSignature<OfQueue>;
}

/** The methods that read or change a queue's schedules. A schedule's data stays encoded. */
export interface ScheduleMethods {
  /** The data is the request's attachment. */
  schedule: MethodSignature<OfQueue<{ name: string; definition: ScheduleDefinition }>>;
  unschedule: MethodSignature<OfQueue<{ name: string }>, boolean>;
  /** Answers with some of the schedules whose names sort after `after`, or with none at the end. */
  schedules: MethodSignature<
    OfQueue<NameQuery & { upcoming?: number | undefined }>,
    ScheduleDetails<Uint8Array>[]
  >;
  /** Adds the schedule's job now. Its id ends in `token`, so a repeat of the request adds nothing. */
  runSchedule: MethodSignature<OfQueue<{ name: string; token: string }>, JobInfo<WireFailure>>;
}

type OfGroup<More = unknown> = OfQueue<{ name: string } & More>;

/** The methods that read or change a queue's groups. */
export interface GroupMethods {
  /** Without `limits`, the group's override is removed. */
  configureGroup: MethodSignature<OfGroup<{ limits?: GroupLimits | undefined }>>;
  pauseGroup: MethodSignature<OfGroup<{ paused: boolean }>>;
  groupCounts: MethodSignature<OfGroup, GroupCounts>;
  clearGroup: MethodSignature<OfGroup<{ states: JobState[] }>, number>;
  /** Answers with some of the groups whose names sort after `after`, or with none at the end. */
  groups: MethodSignature<OfQueue<NameQuery>, GroupDetails[]>;
}

/** The methods that name a partition instead of a queue. */
export interface PartitionMethods {
  queues: MethodSignature<OfPartition, QueueInfo[]>;
  workers: MethodSignature<OfPartition, WorkerInfo[]>;
  diagnostics: MethodSignature<
    OfPartition,
    { queues: QueueDiagnostics[]; process: ProcessDiagnostics }
  >;
  events: MethodSignature<
    OfPartition<{ queue?: string | undefined; id?: string | undefined }>,
    never
  >;
  locate: MethodSignature<OfPartition>;
  stay: MethodSignature<OfPartition, never>;
  send: MethodSignature<OfPartition<{ id: string; to?: string | undefined }>, string[]>;
  upload: MethodSignature<OfPartition<{ stored: boolean }>, string>;
  download: MethodSignature<OfPartition<{ id: string; offset: number }>>;
  backup: MethodSignature<OfPartition>;
  /** The attachment is the payload of a `Delivery`. */
  deliver: MethodSignature<OfPartition, DeliveryReceipt>;
}

/** The methods that a worker sends about itself. */
export interface WorkerMethods {
  work: MethodSignature<OfQueue<WorkArguments>, never>;
  slots: MethodSignature<OfQueue<SlotSettings>>;
  epoch: MethodSignature<OfQueue<{ epoch: number }>>;
  drain: MethodSignature<OfQueue>;
  leave: MethodSignature<OfQueue>;
}

type OfAttempt<More> = OfQueue<{ token: number } & More>;

/** The methods that a worker sends about the steps of one of its attempts. */
export interface StepMethods {
  readSteps: MethodSignature<OfAttempt<{ from: number }>, JournalPage>;
  /**
   * The attachment is the payload of an array of `EntryDraft`s. They are appended only if the journal
   * has exactly `workerEntries` entries from workers. The answer then says where and when.
   */
  saveSteps: MethodSignature<
    OfAttempt<{ workerEntries: number }>,
    { position: number; at: number } | undefined
  >;
  /** Answers with false if the attempt goes on, because one of its waits may be over. */
  suspend: MethodSignature<OfAttempt<Suspension>, boolean>;
}

type Methods = JobMethods &
  StepMethods &
  QueueMethods &
  ScheduleMethods &
  GroupMethods &
  PartitionMethods &
  WorkerMethods;

export type MethodName = keyof Methods;
export type ArgumentsOf<M extends MethodName> = Methods[M]["arguments"];
export type AnswerOf<M extends MethodName> = Methods[M]["answer"];

/** A subscription to one job receives this instead of an event if the job no longer exists. */
export interface JobGone {
  type: "gone";
  hasCompleted: boolean;
}
