import { createHash } from "node:crypto";
import { checkString } from "../../../base/check.js";
import { SlotyardError, hasCode } from "../../../base/errors.js";
import type { Job, Queue } from "../../../client/index.js";
import {
  ASSIGN_TIMEOUT,
  CLIENT_TIMEOUT,
  type WorkResult,
  failureJson,
  toCheckedJson,
} from "../json.js";
import { type ProletariatSettings, checkPushOptions } from "../options.js";
import type { WorkPayload, WorkRequest, PushOptions } from "../protocol.js";

/** A job, as the manager's events and `workSelectWorker` receive it. */
export interface Work extends PushOptions {
  id: string;
  /** The value that the client pushed. */
  args: unknown;
  /** The job's outcome, which is set before `finish` is emitted. */
  result?: WorkResult;
}

/** The events in a job's life. Each `receive` is followed by exactly one of the other events. */
export type WorkEvent = "receive" | "finish" | "assigntimeout" | "abort" | "giveup";

/** The abort reason for a job that its client cancelled, as opposed to one whose client left. */
export const CLIENT_ABORTED = new SlotyardError("ERR_TIMEOUT", "the client aborted the job");

const TIMEOUT_RESULTS: Partial<Record<WorkEvent, string>> = {
  abort: CLIENT_TIMEOUT,
  assigntimeout: ASSIGN_TIMEOUT,
};

/**
 * Submits every job, from old and new clients alike, to the work queue. It enforces `maxJobs` and
 * reports each job's events.
 */
export class JobSubmitter {
  readonly #queue: Queue<WorkPayload, string>;
  readonly #settings: ProletariatSettings;
  readonly #onEvent: (event: WorkEvent, work: Work) => void;
  readonly #groups = new Map<string, { size: number; deadline: AbortController }>();
  #pendingCount = 0;

  constructor(
    queue: Queue<WorkPayload, string>,
    settings: ProletariatSettings,
    onEvent: (event: WorkEvent, work: Work) => void,
  ) {
    this.#queue = queue;
    this.#settings = settings;
    this.#onEvent = onEvent;
  }

  /** Throws `ERR_FULL` if `count` more jobs would exceed `maxJobs`. */
  checkCapacity(count: number): void {
    const { maxJobs } = this.#settings;
    if (this.#pendingCount + count <= maxJobs) return;
    throw new SlotyardError("ERR_FULL", `the manager is full: its maxJobs is ${maxJobs}`);
  }

  /**
   * Handles a new client's job from the request queue, and resolves with its result as JSON text.
   */
  async handleRequest({ id, data, signal }: Job<WorkRequest>): Promise<string> {
    const args: unknown = JSON.parse(checkString("json", data.json));
    const work = { id, args, ...checkPushOptions(data) };
    if (data.group === undefined) return this.submit(work, signal);

    // A group's jobs must time out together. If they timed out one by one, each would free a slot
    // and the next would start.
    const group = this.#groups.get(data.group) ?? { size: 0, deadline: new AbortController() };
    this.#groups.set(data.group, group);
    group.size++;
    signal.addEventListener("abort", () => {
      if (hasCode(signal.reason, "ERR_TIMEOUT")) group.deadline.abort(CLIENT_ABORTED);
    });
    const result = await this.submit(work, AbortSignal.any([signal, group.deadline.signal]));
    if (--group.size === 0) this.#groups.delete(data.group);
    return result;
  }

  /**
   * Runs a job, and resolves with its result as JSON text. A failure is a result, not a rejection.
   */
  async submit(work: Work, signal: AbortSignal): Promise<string> {
    let json;
    try {
      this.checkCapacity(1);
      json = toCheckedJson(work.args);
    } catch (error) {
      return failureJson(error);
    }
    const { id, priority, timeout, assigntimeout: waitTimeout } = work;
    const key = this.#settings.holdsSimilar ? similarityKeyOf(work.args) : undefined;
    this.#pendingCount++;
    this.#onEvent("receive", work);
    let event: WorkEvent = "finish";
    let result: string;
    try {
      result = await this.#queue.run({ json, timeout }, { id, priority, waitTimeout, key, signal });
      work.result = JSON.parse(checkString("a worker's result", result)) as WorkResult;
    } catch (error) {
      event = finalEventOf(error, signal);
      result = TIMEOUT_RESULTS[event] ?? failureJson(error);
      work.result = JSON.parse(result) as WorkResult;
    }
    this.#pendingCount--;
    this.#onEvent(event, work);
    return result;
  }
}

function finalEventOf(error: unknown, signal: AbortSignal): WorkEvent {
  if (signal.aborted) return hasCode(signal.reason, "ERR_TIMEOUT") ? "abort" : "giveup";
  return hasCode(error, "ERR_WAIT_TIMEOUT") ? "assigntimeout" : "finish";
}

/**
 * Returns a hash of the job's `_key`, if it has one, because `_key` may have any type and length.
 */
function similarityKeyOf(args: unknown): string | undefined {
  const key = (args as { _key?: unknown } | null | undefined)?._key ?? undefined;
  if (key === undefined) return undefined;
  return createHash("sha256").update(JSON.stringify(key)).digest("base64");
}
