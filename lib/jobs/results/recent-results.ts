import type { Clock, Timer } from "../../base/clock.js";
import type { OpaquePayload } from "../job/job.js";
import type { PartitionStreams } from "../persistence/partition-streams.js";

// A generation ends when it has this age, count or size; the one before it is then forgotten.
export const RECENT_RESULT_TTL = 30_000;
const MAX_GENERATION_BYTES = 16 * 1024 * 1024;

/** The results of jobs that were deleted soon after they completed, for a `result()` that is on its way. */
export class RecentResults {
  readonly #undelivered: GenerationalCache;
  // These are seldom asked for again, and to keep as many made the garbage collector the largest
  // cost of a stored job.
  readonly #delivered: GenerationalCache;

  constructor(clock: Clock, streams: PartitionStreams) {
    this.#undelivered = new GenerationalCache(clock, streams, 50_000);
    this.#delivered = new GenerationalCache(clock, streams, 1000);
  }

  get(id: string): OpaquePayload | undefined {
    return this.#delivered.get(id) ?? this.#undelivered.get(id);
  }

  /** `wasTold` says that someone has had it already. Its streams are then not worth their room. */
  set(id: string, result: OpaquePayload, wasDelivered: boolean): void {
    (wasDelivered ? this.#undelivered : this.#delivered).delete(id);
    if (!wasDelivered) this.#undelivered.set(id, result);
    else if (result.streams.length === 0) this.#delivered.set(id, result);
    else this.#delivered.delete(id);
  }

  delete(id: string): void {
    this.#undelivered.delete(id);
    this.#delivered.delete(id);
  }

  close(): void {
    this.#undelivered.close();
    this.#delivered.close();
  }
}

class GenerationalCache {
  readonly #maxCount: number;
  readonly #clock: Clock;
  readonly #streams: PartitionStreams;
  #young = new Map<string, OpaquePayload>();
  #old = new Map<string, OpaquePayload>();
  #bytes = 0;
  #timer: Timer | undefined;

  constructor(clock: Clock, streams: PartitionStreams, maxCount: number) {
    this.#maxCount = maxCount;
    this.#clock = clock;
    this.#streams = streams;
  }

  get(id: string): OpaquePayload | undefined {
    return this.#young.get(id) ?? this.#old.get(id);
  }

  set(id: string, result: OpaquePayload): void {
    if (this.#young.size >= this.#maxCount || this.#bytes >= MAX_GENERATION_BYTES) this.#rotate();
    this.#streams.hold(result.streams);
    this.#drop(this.#young, id);
    this.#young.set(id, result);
    this.#bytes += result.bytes.length;
    this.#timer ??= this.#clock.after(RECENT_RESULT_TTL, () => this.#rotate());
  }

  delete(id: string): void {
    this.#drop(this.#young, id);
    this.#drop(this.#old, id);
  }

  close(): void {
    this.#rotate();
    this.#rotate();
  }

  #drop(generation: Map<string, OpaquePayload>, id: string): void {
    const result = generation.size > 0 && generation.get(id);
    if (!result) return;
    generation.delete(id);
    this.#streams.release(result.streams);
  }

  #rotate(): void {
    for (const { streams } of this.#old.values()) this.#streams.release(streams);
    this.#old = this.#young;
    this.#young = new Map();
    this.#bytes = 0;
    this.#timer?.cancel();
    this.#timer =
      this.#old.size > 0 ? this.#clock.after(RECENT_RESULT_TTL, () => this.#rotate()) : undefined;
  }
}
