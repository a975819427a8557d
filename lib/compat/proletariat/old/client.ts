import { wrongType } from "../../../base/check.js";
import { randomId } from "../../../base/random.js";
import { CLIENT_ABORTED, type JobSubmitter } from "../manager/job-submitter.js";
import { checkPushOptions } from "../options.js";
import { checkArrayField, checkReference } from "./fields.js";
import type { OldMessage } from "./frames.js";
import type { OldConnection } from "./connection.js";

type OldRequestId = string | number;

/** Handles an old peer's `push` and `abort` commands, and tracks the peer's unfinished jobs. */
export class OldClient {
  readonly #connection: OldConnection;
  readonly #submitter: JobSubmitter;
  readonly #jobs = new Map<string, { rid: OldRequestId; controller: AbortController }>();
  readonly #idsByRid = new Map<OldRequestId, Set<string>>();

  constructor(connection: OldConnection, submitter: JobSubmitter) {
    this.#connection = connection;
    this.#submitter = submitter;
  }

  get isBusy(): boolean {
    return this.#jobs.size > 0;
  }

  /**
   * Submits all of the message's jobs, or throws and submits none. Returns the fields of the
   * answer, which is sent before any of the results.
   */
  push(message: OldMessage): OldMessage {
    const rid = checkReference("rid", message.rid);
    const payloads = checkArrayField("work", message.work);
    const pushOptions = checkPushOptions(message);
    this.#submitter.checkCapacity(payloads.length);
    const prefix = randomId();
    const ids = payloads.map((args, index) => {
      const id = `${prefix}-${index}`;
      const controller = new AbortController();
      this.#jobs.set(id, { rid, controller });
      this.#idsByRid.set(rid, (this.#idsByRid.get(rid) ?? new Set<string>()).add(id));
      void this.#submitter
        .submit({ id, args, ...pushOptions }, controller.signal)
        .then((result) => {
          if (this.#remove(id))
            this.#connection.sendItem("done", `{"id":"${id}","result":${result}}`);
        });
      return id;
    });
    return { work: ids };
  }

  /** Aborts jobs by request id or job id. Unknown ids, such as other peers' jobs, are ignored. */
  abort({ rid, work }: OldMessage): OldMessage {
    if ((rid ?? work ?? null) === null) throw wrongType("rid or work", "given", undefined);
    const listed = checkArrayField("work", work ?? []).filter((id) => typeof id === "string");
    for (const id of [...(this.#idsByRid.get(rid as OldRequestId) ?? []), ...listed]) {
      this.#remove(id)?.abort(CLIENT_ABORTED);
    }
    return { ok: true, work: work ? listed : undefined };
  }

  close(): void {
    const reason = new Error("the client has left");
    for (const id of this.#jobs.keys()) this.#remove(id)?.abort(reason);
  }

  #remove(id: string): AbortController | undefined {
    const job = this.#jobs.get(id);
    if (!job) return undefined;
    this.#jobs.delete(id);
    const ids = this.#idsByRid.get(job.rid);
    if (ids?.delete(id) && ids.size === 0) this.#idsByRid.delete(job.rid);
    return job.controller;
  }
}
