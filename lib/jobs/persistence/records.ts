// The records of stored format 2. A key's first letter says what it holds. docs/protocol.md has
// the layout; a change here needs a new format version and a migration.

import { FieldReader, type FieldWriter } from "../../base/binary/fields.js";
import { readUtf8 } from "../../base/binary/bytes.js";
import type { Fault } from "../../model/job-info.js";
import type { SentOptions } from "../../model/options/job-options.js";
import { type Failure, Job, NO_OPTIONS, Payload, Submission, isThrown } from "../job/job.js";

export const Kind = { Job: "j", Queue: "q", Lane: "l", Starts: "s", Client: "c" } as const;

export const jobKey = (job: Job): string => `${Kind.Job}${job.serial}`;

/** The key of a record about a lane. The starts of the queue itself have an empty `lane`. */
export function laneKey(
  kind: typeof Kind.Lane | typeof Kind.Starts,
  queue: string,
  lane: string,
): string {
  return kind + JSON.stringify([queue, lane]);
}

export function parseLaneKey(key: string): [queue: string, lane: string] {
  return JSON.parse(key.slice(1)) as [string, string];
}

const Flag = { HasStarted: 1, HasCreatedAt: 2, IsLateSharer: 4 } as const;
const Ending = { None: 0, Result: 1, Threw: 2, Fault: 3 } as const;

const utf8 = new TextEncoder();
const encodedOptions = new WeakMap<SentOptions, Uint8Array>([[NO_OPTIONS, new Uint8Array(0)]]);

/** JSON, in which `Infinity` comes out as `null`. No record holds a true `null`. */
export function writeJson(value: object, fields: FieldWriter): void {
  fields.raw(utf8.encode(JSON.stringify(value)));
}

export function readJson(bytes: Uint8Array): unknown {
  return parse(readUtf8(bytes, 0, bytes.length));
}

function parse(text: string): unknown {
  return JSON.parse(text, (_key, value: unknown) => value ?? Infinity);
}

export function writeJob(job: Job, fields: FieldWriter): void {
  const { history, options } = job;
  let json = encodedOptions.get(options);
  if (!json) encodedOptions.set(options, (json = utf8.encode(JSON.stringify(options))));
  fields.f64(job.serial).f64(history?.priority ?? job.priority);
  fields.string(job.queue).string(job.givenId).block(json).block(job.data);
  if (!history) return;

  fields.strings(history.streams);
  fields.f64(history.queuedAt).f64(history.dueAt).f64(history.renewedAt).f64(history.finishedAt);
  fields.f64(history.progress).u32(history.failures).u32(history.losses);
  let flags = history.hasStarted ? Flag.HasStarted : 0;
  if (history.createdAt) flags |= Flag.HasCreatedAt;
  if (history.isLateSharer) flags |= Flag.IsLateSharer;
  fields.u8(flags);
  if (history.createdAt) fields.f64(history.createdAt);
  const { result, failure } = history;
  if (result) fields.u8(Ending.Result).strings(result.streams).block(result.bytes);
  else if (failure === undefined) fields.u8(Ending.None);
  else if (isThrown(failure)) fields.u8(Ending.Threw).block(failure);
  else writeJson(failure, fields.u8(Ending.Fault));
}

/** Reads job records. Neighbours mostly have one queue and the same options, and share both. */
export class JobReader {
  readonly #fields = new FieldReader();
  #queue = "";
  #json: unknown;
  #options = NO_OPTIONS;

  read(bytes: Uint8Array): Job {
    const fields = this.#fields.reset(bytes);
    const serial = fields.f64();
    const priority = fields.f64();
    const queue = (this.#queue = fields.string(this.#queue));
    const id = fields.string();
    const options = this.#readOptions();
    const data = fields.packed(fields.u32());
    const job = new Job(queue, serial, new Submission(id, priority, options, data));
    if (fields.remaining === 0) return job;

    const history = job.record();
    history.streams = fields.strings();
    history.queuedAt = fields.f64();
    history.dueAt = fields.f64();
    history.renewedAt = fields.f64();
    history.finishedAt = fields.f64();
    history.progress = fields.f64();
    history.failures = fields.u32();
    history.losses = fields.u32();
    const flags = fields.u8();
    history.hasStarted = (flags & Flag.HasStarted) !== 0;
    history.isLateSharer = (flags & Flag.IsLateSharer) !== 0;
    if (flags & Flag.HasCreatedAt) history.createdAt = fields.f64();
    const ending = fields.u8();
    if (ending === Ending.Result) {
      const streams = fields.strings();
      history.result = new Payload(fields.packed(fields.u32()), streams);
    } else {
      history.failure = this.#readFailure(ending);
    }
    return job;
  }

  #readOptions(): SentOptions {
    const bytes = this.#fields.block();
    if (bytes.length === 0) return NO_OPTIONS;
    const json = readUtf8(bytes, 0, bytes.length);
    if (json !== this.#json) this.#options = parse((this.#json = json)) as SentOptions;
    return this.#options;
  }

  #readFailure(ending: number): Failure | undefined {
    const fields = this.#fields;
    if (ending === Ending.None) return undefined;
    if (ending === Ending.Threw) return fields.packed(fields.u32());
    if (ending === Ending.Fault) return readJson(fields.rest()) as Fault;
    throw new Error(`unknown kind of ending ${ending}`);
  }
}
