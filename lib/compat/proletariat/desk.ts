import { createHash } from "node:crypto";
import { checkString } from "../../base/check.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import type { Job, Queue } from "../../client/index.js";
import { ASSIGN_TIMEOUT, CLIENT_TIMEOUT, type WorkResult, failureJson, toJson } from "./json.js";
import { type ManagerSettings, checkTerms } from "./options.js";
import type { Assignment, Order, Terms } from "./protocol.js";

/** A job as the manager's events and `workSelectWorker` get it. */
export interface Work extends Terms {
  id: string;
  /** What the client pushed. */
  args: unknown;
  /** Set by the time of `finish`. */
  result?: WorkResult;
}

/** What can happen to a job. Each `receive` is followed by exactly one of the others. */
export type DeskEvent = "receive" | "finish" | "assigntimeout" | "abort" | "giveup";

/** The reason of a signal whose client no longer wants the job, as opposed to having left. */
export const ABORTED = new SlotyardError("ERR_TIMEOUT", "the client aborted the job");

const TIMEOUTS: Partial<Record<DeskEvent, string>> = {
  abort: CLIENT_TIMEOUT,
  assigntimeout: ASSIGN_TIMEOUT,
};

/** Where every job comes in, from an old client or a new one. */
export class Desk {
  readonly #queue: Queue<Assignment, string>;
  readonly #settings: ManagerSettings;
  readonly #tell: (event: DeskEvent, work: Work) => void;
  readonly #groups = new Map<string, { size: number; deadline: AbortController }>();
  #open = 0;

  constructor(
    queue: Queue<Assignment, string>,
    settings: ManagerSettings,
    tell: (event: DeskEvent, work: Work) => void,
  ) {
    this.#queue = queue;
    this.#settings = settings;
    this.#tell = tell;
  }

  /** Throws unless there is room for this many more. */
  checkRoom(count: number): void {
    const { maxJobs } = this.#settings;
    if (this.#open + count <= maxJobs) return;
    throw new SlotyardError("ERR_FULL", `the manager is full: its maxJobs is ${maxJobs}`);
  }

  /** Serves a new client's job. */
  async serve({ id, data, signal }: Job<Order>): Promise<string> {
    const args: unknown = JSON.parse(checkString("json", data.json));
    const work = { id, args, ...checkTerms(data) };
    if (data.group === undefined) return this.submit(work, signal);

    // A group's jobs time out together. One by one, each would free a slot for the next to start.
    const group = this.#groups.get(data.group) ?? { size: 0, deadline: new AbortController() };
    this.#groups.set(data.group, group);
    group.size++;
    signal.addEventListener("abort", () => {
      if (hasCode(signal.reason, "ERR_TIMEOUT")) group.deadline.abort(ABORTED);
    });
    const result = await this.submit(work, AbortSignal.any([signal, group.deadline.signal]));
    if (--group.size === 0) this.#groups.delete(data.group);
    return result;
  }

  /** Resolves with the JSON text of the result. It never rejects. */
  async submit(work: Work, signal: AbortSignal): Promise<string> {
    let json;
    try {
      this.checkRoom(1);
      json = toJson(work.args);
    } catch (error) {
      return failureJson(error);
    }
    const { id, priority, timeout, assigntimeout: waitTimeout } = work;
    const key = this.#settings.holdsSimilar ? keyOf(work.args) : undefined;
    this.#open++;
    this.#tell("receive", work);
    let event: DeskEvent = "finish";
    let result: string;
    try {
      result = await this.#queue.run({ json, timeout }, { id, priority, waitTimeout, key, signal });
      work.result = JSON.parse(checkString("a worker's result", result)) as WorkResult;
    } catch (error) {
      event = endingOf(error, signal);
      result = TIMEOUTS[event] ?? failureJson(error);
      work.result = JSON.parse(result) as WorkResult;
    }
    this.#open--;
    this.#tell(event, work);
    return result;
  }
}

function endingOf(error: unknown, signal: AbortSignal): DeskEvent {
  if (signal.aborted) return hasCode(signal.reason, "ERR_TIMEOUT") ? "abort" : "giveup";
  return hasCode(error, "ERR_WAIT_TIMEOUT") ? "assigntimeout" : "finish";
}

/** A `_key` may be any value, of any length. */
function keyOf(args: unknown): string | undefined {
  const key = (args as { _key?: unknown } | null | undefined)?._key ?? undefined;
  if (key === undefined) return undefined;
  return createHash("sha256").update(JSON.stringify(key)).digest("base64");
}
