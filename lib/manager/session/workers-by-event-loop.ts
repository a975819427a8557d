import type { FieldReader } from "../../base/binary/fields.js";
import type { WorkerSession } from "./worker-session.js";

/** The workers of this process by the event loop that they run on, for when one of those is blocked. */
export class WorkersByEventLoop {
  /** By the loop's id, and then by the worker's. */
  readonly #workers = new Map<string, Map<string, WorkerSession>>();

  /** Returns what undoes it. */
  add(loop: string | undefined, workerSession: WorkerSession): () => void {
    if (loop === undefined) return () => undefined;
    const { id } = workerSession.worker;
    const workerSessions = this.#workers.get(loop) ?? new Map<string, WorkerSession>();
    this.#workers.set(loop, workerSessions.set(id, workerSession));
    return () => {
      if (workerSessions.get(id) === workerSession) workerSessions.delete(id);
      if (workerSessions.size === 0 && this.#workers.get(loop) === workerSessions)
        this.#workers.delete(loop);
    };
  }

  /** `fences` is the body of a heartbeat from the loop's thread, if that is what tells of it. */
  markBlocked(loop: string, fences?: FieldReader): void {
    const workerSessions = this.#workers.get(loop);
    if (!workerSessions) return;
    // All are marked first, so that a job taken from one is not given to another on the same loop.
    for (const workerSession of workerSessions.values()) workerSession.markBlocked();
    while (fences && fences.remaining > 0) {
      const [id, epoch, token] = [fences.string(), fences.u32(), fences.u32()];
      workerSessions.get(id)?.fenced(epoch, token);
    }
  }
}
