import type { FieldReader } from "../../base/binary/fields.js";
import type { Workstation } from "./worker-session.js";

/** The workers of this process by the event loop that they run on, for when one of those is blocked. */
export class EventLoops {
  /** By the loop's id, and then by the worker's. */
  readonly #workers = new Map<string, Map<string, Workstation>>();

  /** Returns what undoes it. */
  add(loop: string | undefined, station: Workstation): () => void {
    if (loop === undefined) return () => undefined;
    const { id } = station.worker;
    const stations = this.#workers.get(loop) ?? new Map<string, Workstation>();
    this.#workers.set(loop, stations.set(id, station));
    return () => {
      if (stations.get(id) === station) stations.delete(id);
      if (stations.size === 0 && this.#workers.get(loop) === stations) this.#workers.delete(loop);
    };
  }

  /** `fences` is the body of a heartbeat from the loop's thread, if that is what tells of it. */
  blocked(loop: string, fences?: FieldReader): void {
    const stations = this.#workers.get(loop);
    if (!stations) return;
    // All are marked first, so that a job taken from one is not given to another on the same loop.
    for (const station of stations.values()) station.blocked();
    while (fences && fences.remaining > 0) {
      const [id, epoch, token] = [fences.string(), fences.u32(), fences.u32()];
      stations.get(id)?.fenced(epoch, token);
    }
  }
}
