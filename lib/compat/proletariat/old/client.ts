import { wrongType } from "../../../base/check.js";
import { randomId } from "../../../base/random.js";
import { ABORTED, type Desk } from "../desk.js";
import { checkTerms } from "../options.js";
import { checkList, checkReference } from "./fields.js";
import type { Message } from "./frames.js";
import type { Wire } from "./wire.js";

type Rid = string | number;

/** The jobs that an old peer has pushed, and has not had the results of. */
export class OldClient {
  readonly #wire: Wire;
  readonly #desk: Desk;
  readonly #jobs = new Map<string, { rid: Rid; controller: AbortController }>();
  readonly #idsByRid = new Map<Rid, Set<string>>();

  constructor(wire: Wire, desk: Desk) {
    this.#wire = wire;
    this.#desk = desk;
  }

  get isBusy(): boolean {
    return this.#jobs.size > 0;
  }

  /** Takes all of the jobs, or throws and takes none. Their results come after its answer. */
  push(message: Message): Message {
    const rid = checkReference("rid", message.rid);
    const payloads = checkList("work", message.work);
    const terms = checkTerms(message);
    this.#desk.checkRoom(payloads.length);
    const prefix = randomId();
    const ids = payloads.map((args, index) => {
      const id = `${prefix}-${index}`;
      const controller = new AbortController();
      this.#jobs.set(id, { rid, controller });
      this.#idsByRid.set(rid, (this.#idsByRid.get(rid) ?? new Set<string>()).add(id));
      void this.#desk.submit({ id, args, ...terms }, controller.signal).then((result) => {
        if (this.#take(id)) this.#wire.sendItem("done", `{"id":"${id}","result":${result}}`);
      });
      return id;
    });
    return { work: ids };
  }

  /** A peer can abort only its own jobs. One that has ended already is no error. */
  abort({ rid, work }: Message): Message {
    if ((rid ?? work ?? null) === null) throw wrongType("rid or work", "given", undefined);
    const listed = checkList("work", work ?? []).filter((id) => typeof id === "string");
    for (const id of [...(this.#idsByRid.get(rid as Rid) ?? []), ...listed]) {
      this.#take(id)?.abort(ABORTED);
    }
    return { ok: true, work: work ? listed : undefined };
  }

  close(): void {
    const reason = new Error("the client has left");
    for (const id of this.#jobs.keys()) this.#take(id)?.abort(reason);
  }

  #take(id: string): AbortController | undefined {
    const job = this.#jobs.get(id);
    if (!job) return undefined;
    this.#jobs.delete(id);
    const ids = this.#idsByRid.get(job.rid);
    if (ids?.delete(id) && ids.size === 0) this.#idsByRid.delete(job.rid);
    return job.controller;
  }
}
