import { compactCopyOf } from "../base/binary/fields.js";
import { checkInteger } from "../base/check.js";
import { parseExactJson } from "../base/json/exact-json.js";
import type { InboxDecoder } from "../jobs/context.js";
import { SubmittedJob } from "../jobs/job/job.js";
import { checkName } from "../model/names.js";
import {
  ADD_OPTIONS,
  checkCombination,
  checkStart,
  countsFromCall,
  portableNamesOf,
  withAge,
} from "../model/options/job-options.js";
import { checkJsonFields } from "../model/options/json-fields.js";
import { DEFAULT_PRIORITY, type SentOptions } from "../model/options/table.js";
import { refuseUnknown } from "../model/options/unknown-options.js";
import { MAX_ARGUMENTS, tooLarge } from "../protocol/frames.js";
import { decodePlainPayload, encodePayload } from "../protocol/payload/index.js";
import type { InboxRow } from "../store/index.js";

interface RowOptions {
  readonly priority: number;
  readonly group: string | undefined;
  readonly others: SentOptions;
}

/** A row's id has a column of its own. */
const OPTION_NAMES = portableNamesOf(ADD_OPTIONS).filter((name) => name !== "id");
const KNOWN_OPTIONS = Object.fromEntries(OPTION_NAMES.map((name) => [name, true]));
/** JSON's escapes can make a text this many times as large as its payload. */
const MAX_JSON_EXPANSION = 6;

const utf8 = new TextDecoder();

/** Checks the rows that `addInTransaction` and the SQL function `add` have written. */
export class InboxRowDecoder implements InboxDecoder {
  readonly maxDataSize: number;
  readonly #maxPayloadBytes: number;
  /** The last options are cached, so that the jobs of rows with equal options share one object. */
  #last: { bytes: Buffer; options: RowOptions } | undefined;

  constructor(maxPayloadBytes: number) {
    this.#maxPayloadBytes = maxPayloadBytes;
    this.maxDataSize = maxPayloadBytes * MAX_JSON_EXPANSION;
  }

  decode(row: InboxRow): SubmittedJob {
    const { priority, group, others } = this.#optionsOf(row);
    const options = countsFromCall(others) ? withAge(others, row.age) : others;
    const data = compactCopyOf(this.#dataOf(row));
    return new SubmittedJob(checkName("id", row.id), priority, options, data, undefined, group);
  }

  #dataOf({ encoding, data, dataSize }: InboxRow): Uint8Array {
    const refusal = (size: number) => tooLarge("the job's data", size, this.#maxPayloadBytes);
    if (data.length < dataSize) throw refusal(dataSize);
    const bytes =
      encoding === "json" ? encodePayload(parseExactJson(utf8.decode(data))).bytes : data;
    if (bytes.length > this.#maxPayloadBytes) throw refusal(bytes.length);
    return bytes;
  }

  #optionsOf({ encoding, options: bytes }: InboxRow): RowOptions {
    if (this.#last?.bytes.equals(bytes)) return this.#last.options;
    checkInteger("the size of a job's options", bytes.length, 0, MAX_ARGUMENTS);
    const given =
      encoding === "json"
        ? checkJsonFields("options", parseExactJson(utf8.decode(bytes)), OPTION_NAMES)
        : decodePlainPayload(bytes);
    const checked = checkCombination(checkStart(ADD_OPTIONS.check(given)));
    refuseUnknown("a job", given as object, KNOWN_OPTIONS);
    const { priority = DEFAULT_PRIORITY, group, ...others } = checked;
    this.#last = {
      bytes: Buffer.from(bytes),
      options: { priority, group, others: others as SentOptions },
    };
    return this.#last.options;
  }
}
