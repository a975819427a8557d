import type { Clock, Timer } from "../base/clock.js";
import type { Payload } from "./job.js";
import type { Streams } from "./streams.js";

// A generation ends when it has this age, count or size; the one before it is then forgotten.
export const RECENT = 30_000;
const MOST = 50_000;
const MOST_BYTES = 16 * 1024 * 1024;

/** The results of jobs that were deleted soon after they completed, for a `result()` that is on its way. */
export class RecentResults {
  readonly #clock: Clock;
  readonly #streams: Streams;
  #young = new Map<string, Payload>();
  #old = new Map<string, Payload>();
  #bytes = 0;
  #timer: Timer | undefined;

  constructor(clock: Clock, streams: Streams) {
    this.#clock = clock;
    this.#streams = streams;
  }

  get(id: string): Payload | undefined {
    return this.#young.get(id) ?? this.#old.get(id);
  }

  set(id: string, result: Payload): void {
    if (this.#young.size >= MOST || this.#bytes >= MOST_BYTES) this.#age();
    this.#streams.hold(result.streams);
    this.#drop(this.#young, id);
    this.#young.set(id, result);
    this.#bytes += result.bytes.length;
    this.#timer ??= this.#clock.after(RECENT, () => this.#age());
  }

  delete(id: string): void {
    this.#drop(this.#young, id);
    this.#drop(this.#old, id);
  }

  close(): void {
    this.#age();
    this.#age();
  }

  #drop(generation: Map<string, Payload>, id: string): void {
    const result = generation.get(id);
    if (!result) return;
    generation.delete(id);
    this.#streams.release(result.streams);
  }

  #age(): void {
    for (const { streams } of this.#old.values()) this.#streams.release(streams);
    this.#old = this.#young;
    this.#young = new Map();
    this.#bytes = 0;
    this.#timer?.cancel();
    this.#timer = this.#old.size > 0 ? this.#clock.after(RECENT, () => this.#age()) : undefined;
  }
}
