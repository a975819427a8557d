// The binary layout of a job's stored record, which docs/protocol.md describes.

import { FieldReader, type FieldWriter } from "../../base/binary/fields.js";
import { readUtf8, textEncoder } from "../../base/binary/bytes.js";
import type { Fault } from "../../model/fault.js";
import type { SentOptions } from "../../model/options/table.js";
import {
  type JobFailure,
  ManagedJob,
  NO_JOB_OPTIONS,
  OpaquePayload,
  SubmittedJob,
  isThrownValue,
} from "../job/job.js";
import { parseRecordJson, readJsonRecord, writeJsonRecord } from "./json-records.js";

export const JOB_KEY_PREFIX = "j";

export const jobKey = (job: ManagedJob): string => `${JOB_KEY_PREFIX}${job.serial}`;

const JobFlag = { HasStarted: 1, HasCreatedAt: 2, IsLateDuplicate: 4 } as const;
const StoredOutcome = { None: 0, Result: 1, Threw: 2, Fault: 3 } as const;

const encodedOptions = new WeakMap<SentOptions, Uint8Array>([[NO_JOB_OPTIONS, new Uint8Array(0)]]);

export function writeJob(job: ManagedJob, fields: FieldWriter): void {
  const { runtime, options } = job;
  let json = encodedOptions.get(options);
  if (!json) encodedOptions.set(options, (json = textEncoder.encode(JSON.stringify(options))));
  fields.f64(job.serial).f64(runtime?.priority ?? job.priority);
  fields.string(job.queue).string(job.givenId).block(json).block(job.data);
  if (!runtime) return;

  fields.strings(runtime.streams);
  fields.f64(runtime.queuedAt).f64(runtime.dueAt).f64(runtime.retriedAt).f64(runtime.finishedAt);
  fields.f64(runtime.progress).u32(runtime.failures).u32(runtime.losses);
  let flags = runtime.hasStarted ? JobFlag.HasStarted : 0;
  if (runtime.createdAt) flags |= JobFlag.HasCreatedAt;
  if (runtime.isLateDuplicate) flags |= JobFlag.IsLateDuplicate;
  fields.u8(flags);
  if (runtime.createdAt) fields.f64(runtime.createdAt);
  const { result, failure } = runtime;
  if (result) fields.u8(StoredOutcome.Result).strings(result.streams).block(result.bytes);
  else if (failure === undefined) fields.u8(StoredOutcome.None);
  else if (isThrownValue(failure)) fields.u8(StoredOutcome.Threw).block(failure);
  else writeJsonRecord(failure, fields.u8(StoredOutcome.Fault));
}

/**
 * Decodes job records. Consecutive records usually have the same queue and the same options, so
 * their jobs share one name string and one options object to save memory.
 */
export class JobRecordReader {
  readonly #fields = new FieldReader();
  #queue = "";
  #json: unknown;
  #options = NO_JOB_OPTIONS;

  read(bytes: Uint8Array): ManagedJob {
    const fields = this.#fields.reset(bytes);
    const serial = fields.f64();
    const priority = fields.f64();
    const queue = (this.#queue = fields.string(this.#queue));
    const id = fields.string();
    const options = this.#readOptions();
    const data = fields.compactBytes(fields.u32());
    const job = new ManagedJob(queue, serial, new SubmittedJob(id, priority, options, data));
    if (fields.remaining === 0) return job;

    const runtime = job.ensureRuntime();
    runtime.streams = fields.strings();
    runtime.queuedAt = fields.f64();
    runtime.dueAt = fields.f64();
    runtime.retriedAt = fields.f64();
    runtime.finishedAt = fields.f64();
    runtime.progress = fields.f64();
    runtime.failures = fields.u32();
    runtime.losses = fields.u32();
    const flags = fields.u8();
    runtime.hasStarted = (flags & JobFlag.HasStarted) !== 0;
    runtime.isLateDuplicate = (flags & JobFlag.IsLateDuplicate) !== 0;
    if (flags & JobFlag.HasCreatedAt) runtime.createdAt = fields.f64();
    const ending = fields.u8();
    if (ending === StoredOutcome.Result) {
      const streams = fields.strings();
      runtime.result = new OpaquePayload(fields.compactBytes(fields.u32()), streams);
    } else {
      runtime.failure = this.#readFailure(ending);
    }
    return job;
  }

  #readOptions(): SentOptions {
    const bytes = this.#fields.block();
    if (bytes.length === 0) return NO_JOB_OPTIONS;
    const json = readUtf8(bytes, 0, bytes.length);
    if (json !== this.#json) this.#options = parseRecordJson((this.#json = json)) as SentOptions;
    return this.#options;
  }

  #readFailure(ending: number): JobFailure | undefined {
    const fields = this.#fields;
    if (ending === StoredOutcome.None) return undefined;
    if (ending === StoredOutcome.Threw) return fields.compactBytes(fields.u32());
    if (ending === StoredOutcome.Fault) return readJsonRecord(fields.rest()) as Fault;
    throw new Error(`unknown kind of ending ${ending}`);
  }
}
