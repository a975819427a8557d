import { type FieldWriter, NO_BYTES, NO_STRINGS } from "../../base/binary/fields.js";
import { systemClock } from "../../base/clock.js";
import {
  SENT_OPTIONS,
  checkCombination,
  countsFromCall,
  withAge,
} from "../../model/options/job-options.js";
import { type AddOptions, type SentOptions, DEFAULT_PRIORITY } from "../../model/options/table.js";
import { MAX_ARGUMENTS } from "../../protocol/frames.js";
import { type StreamSource, encodePayload } from "../../protocol/payload/index.js";
import { type CallConnection, checkPayloadSize } from "./call.js";

const NO_SENT_OPTIONS: SentOptions = {};
const WITH_GROUP: SentOptions = { group: "" };

/** One job in the form in which `run()` and `add()` send it to a manager. */
export class OutgoingJob {
  /** The job's id, which is empty for a `run()` that was given no id. */
  readonly id: string;
  /** Whether the user chose the id, in which case another job may already have it. */
  readonly hasCustomId: boolean;
  readonly priority: number;
  readonly group: string | undefined;
  readonly data: Uint8Array;
  readonly sources: readonly StreamSource[];
  streamIds = NO_STRINGS;
  /** The part of the job's `delay` that remained when the job was last sent. */
  sentDelay = 0;
  /** The options to send, except for the id, the priority and the group, which have their own fields. */
  #options: SentOptions | undefined;
  #encodedOptions = NO_BYTES;
  /** The time of the call. It is set only if an option counts from that time. */
  readonly #calledAt: number | undefined;

  /** `options` must have been checked. Throws if `data` cannot be sent. */
  constructor(data: unknown, options: AddOptions, id: string) {
    this.id = id;
    this.hasCustomId = options.id !== undefined;
    this.priority = options.priority ?? DEFAULT_PRIORITY;
    this.group = options.group;
    ({ bytes: this.data, streams: this.sources } = encodePayload(data));
    let rest: Record<string, unknown> | undefined;
    for (const name in options) {
      if (name === "group" || !(name in SENT_OPTIONS.names)) continue;
      (rest ??= {})[name] = options[name as keyof AddOptions];
    }
    if (!rest) return;
    this.#options = checkCombination(rest);
    this.#encodedOptions = encodeOptions(rest);
    if (countsFromCall(options)) this.#calledAt = systemClock.now();
  }

  get options(): SentOptions {
    return this.#options ?? NO_SENT_OPTIONS;
  }

  /**
   * Records that the job has started, so `delay` and `waitTimeout` do not apply if it is resent.
   */
  markStarted(): void {
    this.#options = { ...this.#options, delay: undefined, waitTimeout: undefined };
  }

  /** Throws if the job is too large for the manager, or has an option that the manager lacks. */
  checkAcceptedBy(connection: CallConnection): void {
    checkPayloadSize("the job's data", this.data, connection);
    if (this.group !== undefined) connection.capabilities.checkJobOptions(WITH_GROUP);
    if (this.#options) connection.capabilities.checkJobOptions(this.#options);
  }

  /** The milliseconds since the call, if the job has an option that counts from then. */
  get age(): number | undefined {
    const calledAt = this.#calledAt;
    return calledAt === undefined ? undefined : Math.floor(systemClock.now() - calledAt);
  }

  /** The jobs of one call must be given one `age`, or equal delays would not end in order. */
  writeTo(fields: FieldWriter, age = this.age): void {
    const options =
      this.#calledAt === undefined ? this.#encodedOptions : this.#encodeAgedOptions(age ?? 0);
    fields
      .string(this.id)
      .f64(this.priority)
      .labelledBlock(options, this.group)
      .strings(this.streamIds)
      .block(this.data);
  }

  /** Encodes the options, allowing for the time that has passed since the call. */
  #encodeAgedOptions(age: number): Uint8Array {
    const options = withAge(this.options, age);
    if (options.delay !== undefined) this.sentDelay = options.delay;
    return encodePayload(options).bytes;
  }
}

// Most programs give many jobs in a row the same options, so the latest encoding is cached.
let lastEncoded: { options: Record<string, unknown>; count: number; bytes: Uint8Array } | undefined;

function encodeOptions(options: Record<string, unknown>): Uint8Array {
  let [count, isSame] = [0, true];
  for (const name in options) {
    count++;
    isSame &&= options[name] === lastEncoded?.options[name];
  }
  if (!isSame || count !== lastEncoded?.count) {
    lastEncoded = { options, count, bytes: encodePayload(options, MAX_ARGUMENTS).bytes };
  }
  return lastEncoded.bytes;
}
