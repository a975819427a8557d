import { SlotyardError } from "../../base/errors.js";
import type { PartitionStreams } from "../../jobs/persistence/partition-streams.js";

/** The streams that are kept for one connection: those that it sent, and those it was told of. */
export class StreamRefs {
  readonly #refs = new Map<string, { streams: PartitionStreams; count: number }>();

  hold(streams: PartitionStreams, ids: readonly string[]): void {
    streams.hold(ids);
    for (const id of ids) {
      this.#refs.set(id, { streams, count: (this.#refs.get(id)?.count ?? 0) + 1 });
    }
  }

  has(streams: PartitionStreams, ids: readonly string[]): boolean {
    return ids.length === 0 || ids.every((id) => this.#refs.get(id)?.streams === streams);
  }

  /** Throws unless a job may be made with these. */
  check(streams: PartitionStreams, ids: readonly string[]): void {
    if (this.has(streams, ids)) return;
    throw new SlotyardError(
      "ERR_UNREACHABLE",
      "the connection that the job's streams were sent on is gone, and they cannot be read twice",
    );
  }

  /** Ignores what is not held. */
  drop(ids: readonly string[]): void {
    for (const id of ids) {
      const ref = this.#refs.get(id);
      if (!ref) continue;
      if (--ref.count === 0) this.#refs.delete(id);
      ref.streams.release([id]);
    }
  }

  /** Drops all, or all of one partition's. */
  dropAll(only?: PartitionStreams): void {
    for (const [id, { streams, count }] of this.#refs) {
      if (!only || only === streams) this.drop(new Array<string>(count).fill(id));
    }
  }
}
