import { SlotyardError } from "../../base/errors.js";
import type { PartitionStreams } from "../../jobs/persistence/partition-streams.js";

/**
 * One session's references to streams: the streams that its peer uploaded, and the streams in
 * results that its peer was sent. A stream is not deleted while a session refers to it.
 */
export class StreamRefCounts {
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

  /** Throws unless the session holds all of `ids`, as it must to submit a job that uses them. */
  check(streams: PartitionStreams, ids: readonly string[]): void {
    if (this.has(streams, ids)) return;
    throw new SlotyardError(
      "ERR_UNREACHABLE",
      "the connection that the job's streams were sent on is gone, and they cannot be read twice",
    );
  }

  /** Releases one reference to each of `ids`. An id that the session does not hold is ignored. */
  drop(ids: readonly string[]): void {
    for (const id of ids) {
      const ref = this.#refs.get(id);
      if (!ref) continue;
      if (--ref.count === 0) this.#refs.delete(id);
      ref.streams.release([id]);
    }
  }

  /** Releases every reference, or with `only`, every reference to that partition's streams. */
  dropAll(only?: PartitionStreams): void {
    for (const [id, { streams, count }] of this.#refs) {
      if (!only || only === streams) this.drop(new Array<string>(count).fill(id));
    }
  }
}
