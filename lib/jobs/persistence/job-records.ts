// The binary layout of a job's stored record, which docs/protocol.md describes.

import { FieldReader, type FieldWriter, NO_BYTES, NO_STRINGS } from "../../base/binary/fields.js";
import { readUtf8, textEncoder } from "../../base/binary/bytes.js";
import type { Fault } from "../../model/fault.js";
import type { SentOptions } from "../../model/options/table.js";
import { type JobFailure, isThrownValue } from "../job/failure.js";
import { JobFlag, ManagedJob, NO_JOB_OPTIONS, OpaquePayload, SubmittedJob } from "../job/job.js";
import { readWorkflow, writeWorkflow } from "../workflows/workflow-records.js";
import { readHistory, writeHistory } from "./history-records.js";
import { parseRecordJson, readJsonRecord } from "./json-records.js";

/** This is added to a block's length if the block's bytes are in a record of their own. */
const SEPARATE_BLOCK = 2 ** 31;

const RecordFlag = {
  HasStarted: 1,
  HasCreatedAt: 2,
  IsLateDuplicate: 4,
  HasHistory: 8,
  HasWorkflow: 16,
} as const;
const StoredOutcome = { None: 0, Result: 1, Threw: 2, Fault: 3 } as const;

const encodedOptions = new WeakMap<SentOptions, Uint8Array>([[NO_JOB_OPTIONS, new Uint8Array(0)]]);

export function writeJob(job: ManagedJob, fields: FieldWriter): void {
  const { runtime, options } = job;
  let json = encodedOptions.get(options);
  if (!json) encodedOptions.set(options, (json = textEncoder.encode(JSON.stringify(options))));
  fields.f64(job.serial).f64(runtime?.priority ?? job.priority);
  fields.string(job.queue).string(job.givenId).labelledBlock(json, job.groupName);
  if (job.flags & JobFlag.SeparateData) fields.u32(SEPARATE_BLOCK + job.dataSize);
  else fields.block(job.data);
  if (!runtime) return;

  fields.strings(runtime.streams);
  fields.f64(runtime.queuedAt).f64(runtime.dueAt).f64(runtime.retriedAt).f64(runtime.finishedAt);
  fields.f64(runtime.progress).u32(runtime.failures).u32(runtime.losses);
  let flags = runtime.hasStarted ? RecordFlag.HasStarted : 0;
  if (runtime.createdAt) flags |= RecordFlag.HasCreatedAt;
  if (runtime.isLateDuplicate) flags |= RecordFlag.IsLateDuplicate;
  if (runtime.history) flags |= RecordFlag.HasHistory;
  if (runtime.workflow) flags |= RecordFlag.HasWorkflow;
  fields.u8(flags);
  if (runtime.createdAt) fields.f64(runtime.createdAt);
  if (runtime.workflow) writeWorkflow(runtime.workflow, fields);
  const { result, failure, history } = runtime;
  if (result) {
    fields.u8(StoredOutcome.Result).strings(result.streams);
    if (job.flags & JobFlag.SeparateResult) fields.u32(SEPARATE_BLOCK + job.resultSize);
    else fields.block(result.bytes);
  } else if (failure === undefined) fields.u8(StoredOutcome.None);
  else if (isThrownValue(failure)) fields.u8(StoredOutcome.Threw).block(failure);
  else {
    // A fault at the end of the record has no length, as in format 1.
    const json = textEncoder.encode(JSON.stringify(failure));
    if (history) fields.u8(StoredOutcome.Fault).block(json);
    else fields.u8(StoredOutcome.Fault).raw(json);
  }
  if (history) writeHistory(history, failure, fields);
}

/** Returns what stands in the place of the id in a record that may be damaged. */
export function guessJobId(bytes: Uint8Array): string | undefined {
  try {
    const fields = new FieldReader().reset(bytes, 16);
    fields.string();
    return fields.string();
  } catch {
    return undefined;
  }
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
    const size = fields.u32();
    const data = size < SEPARATE_BLOCK ? fields.compactBytes(size) : NO_BYTES;
    const submission = new SubmittedJob(id, priority, options, data, NO_STRINGS, fields.label);
    const job = new ManagedJob(queue, serial, submission);
    if (size >= SEPARATE_BLOCK) {
      job.flags |= JobFlag.SeparateData;
      job.ensureRuntime().unreadDataSize = size - SEPARATE_BLOCK;
    }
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
    runtime.hasStarted = (flags & RecordFlag.HasStarted) !== 0;
    runtime.isLateDuplicate = (flags & RecordFlag.IsLateDuplicate) !== 0;
    if (flags & RecordFlag.HasCreatedAt) runtime.createdAt = fields.f64();
    if (flags & RecordFlag.HasWorkflow) runtime.workflow = readWorkflow(fields);
    const hasHistory = (flags & RecordFlag.HasHistory) !== 0;
    const ending = fields.u8();
    if (ending === StoredOutcome.Result) this.#readResult(job);
    else runtime.failure = this.#readFailure(ending, !hasHistory);
    if (hasHistory) runtime.history = readHistory(fields, runtime.failure);
    return job;
  }

  #readResult(job: ManagedJob): void {
    const runtime = job.ensureRuntime();
    const streams = this.#fields.strings();
    const size = this.#fields.u32();
    const bytes = size < SEPARATE_BLOCK ? this.#fields.compactBytes(size) : NO_BYTES;
    runtime.result = new OpaquePayload(bytes, streams);
    if (size < SEPARATE_BLOCK) return;
    job.flags |= JobFlag.SeparateResult;
    runtime.unreadResultSize = size - SEPARATE_BLOCK;
  }

  #readOptions(): SentOptions {
    const bytes = this.#fields.labelledBlock();
    if (bytes.length === 0) return NO_JOB_OPTIONS;
    const json = readUtf8(bytes, 0, bytes.length);
    if (json !== this.#json) this.#options = parseRecordJson((this.#json = json)) as SentOptions;
    return this.#options;
  }

  #readFailure(ending: number, isLast: boolean): JobFailure | undefined {
    const fields = this.#fields;
    if (ending === StoredOutcome.None) return undefined;
    if (ending === StoredOutcome.Threw) return fields.compactBytes(fields.u32());
    if (ending === StoredOutcome.Fault)
      return readJsonRecord(isLast ? fields.rest() : fields.block()) as Fault;
    throw new Error(`unknown kind of ending ${ending}`);
  }
}
