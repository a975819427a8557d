import type { FieldReader } from "../../base/binary/fields.js";
import type { WorkerSession } from "./worker-session.js";

/**
 * Groups the workers that are connected to this process by the event loop that they run on, so that
 * all workers on a blocked loop can be marked together.
 */
export class WorkersByEventLoop {
  /** The worker sessions, by event loop id and then by worker id. */
  readonly #workers = new Map<string, Map<string, WorkerSession>>();

  /** Registers a worker, and returns a function that unregisters it. */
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

  /**
   * Marks every worker on `loop` as blocked. `fences` is the body of a heartbeat from that loop's
   * heartbeat thread, if one reported the block. It names the last job that each worker may start,
   * and later assignments are taken back.
   */
  markBlocked(loop: string, fences?: FieldReader): void {
    const workerSessions = this.#workers.get(loop);
    if (!workerSessions) return;
    // All workers are marked first, so that a job that is taken back cannot go to the same loop.
    for (const workerSession of workerSessions.values()) workerSession.markBlocked();
    while (fences && fences.remaining > 0) {
      const [id, epoch, token] = [fences.string(), fences.u32(), fences.u32()];
      workerSessions.get(id)?.fenced(epoch, token);
    }
  }
}
