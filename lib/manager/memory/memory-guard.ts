// The guard turns a process's memory into one number, its pressure, which is 1 where the nearer of
// its two limits allows no more work:
//
//     accepting ── pressure reaches 1 ──▶ refusing ── pressure reaches CRITICAL ──▶ critical
//         ▲                                  │
//         └── pressure falls below RESUME ───┘
//
// A reading includes garbage, so it can only show that the pressure is low. Before the guard
// believes a high one, it collects the garbage and reads again.

import { SlotyardError } from "../../base/errors.js";
import type { MemoryAdmission } from "../../jobs/context.js";
import type { ProcessDiagnostics } from "../../model/diagnostics.js";
import type { MemoryGauge } from "./gauge.js";
import { MIB } from "./limits.js";

// These are the shares of each limit at which the pressure is 1. V8 gives up once four fifths of
// its heap are live, and loading a store takes more memory than holding it does.
const HEAP_SHARE = 0.65;
const PROCESS_SHARE = 0.75;
const RESUME = 0.9;
const CRITICAL = 1.1;
/** The pressure may rise by this much between two collections that the guard forces. */
const COLLECTION_STEP = 0.05;

/** A new job takes about this much heap, apart from its data. */
const JOB_BYTES = 250;
/** A job in the heap grows by about this much when it ends. That room is kept free for it. */
const ENDING_BYTES = 250;

// While the guard refuses, it waits for these multiples of the time that a measurement took before
// it repeats it. The first applies while peers ask for room, and the second while none does.
const BUSY_SPACING = 10;
const IDLE_SPACING = 50;

export interface MemoryGuardOptions {
  readonly heapLimit: number;
  /** This process's share of the manager's memory. */
  readonly processLimit: number;
  readonly gauge: MemoryGauge;
  /** Counts the jobs that may be in the heap and have not ended. */
  countUnfinishedJobs(): number;
  warn(message: string): void;
}

/** Refuses new work when a manager's process is near the limit of its heap or of its memory. */
export class MemoryGuard implements MemoryAdmission {
  readonly #options: MemoryGuardOptions;
  /** The memory is read once for each this many bytes that peers have added. */
  readonly #bytesPerReading: number;
  #bytesUntilReading = 0;
  /** This is the last count plus the jobs that were admitted since, so it may be too high. */
  #unfinishedJobs = 0;
  /** The error for new work. It is set exactly while the guard refuses. */
  #refusal: SlotyardError | undefined;
  #isHeapNearer = true;
  /** The pressure after the last collection, or a lower one that has been read since. */
  #pressure = 0;
  #lastCollection = { endedAt: 0, duration: 0, unfinishedJobs: 0 };
  #bytesSinceCollection = 0;
  #nextReviewAt = 0;

  constructor(options: MemoryGuardOptions) {
    this.#options = options;
    this.#bytesPerReading = Math.min(MIB, this.#smallerLimit / 256);
  }

  get isRefusing(): boolean {
    return this.#refusal !== undefined;
  }

  /** Whether memory has grown well past the point of refusal, through work that was accepted. */
  get isCritical(): boolean {
    return this.#pressure >= CRITICAL;
  }

  describe(): Pick<ProcessDiagnostics, "heap" | "total" | "isRefusing"> {
    const { gauge, heapLimit, processLimit } = this.#options;
    const { heap, process } = gauge.read();
    return {
      heap: { used: heap, limit: heapLimit },
      total: { used: process, limit: processLimit },
      isRefusing: this.isRefusing,
    };
  }

  admit(jobs: number, bytes: number): void {
    const cost = jobs * JOB_BYTES + bytes;
    if (this.#refusal) this.#review(BUSY_SPACING);
    if (!this.#refusal && (this.#bytesUntilReading -= cost) < 0) {
      this.#measure(jobs);
      // A large add may be the only cause of a refusal, and its memory is about to be garbage.
      if (this.isRefusing && this.#isStep(cost)) this.#lastCollection.duration = 0;
    }
    if (this.#refusal) throw this.#refusal;
    this.#unfinishedJobs += jobs;
  }

  /** Throws `ERR_FULL` if memory is critical. It is for requests that help a backlog to drain. */
  admitUnlessCritical(bytes: number): void {
    this.record(bytes);
    if (this.#refusal && this.isCritical) throw this.#refusal;
  }

  /** Records that the process has taken on `bytes` that it cannot refuse. */
  record(bytes: number): void {
    this.#bytesSinceCollection += bytes;
    if ((this.#bytesUntilReading -= bytes) >= 0) return;
    if (!this.#refusal) return this.#measure(0);
    this.#bytesUntilReading = this.#bytesPerReading;
    if (this.isCritical) this.#review(BUSY_SPACING);
    else if (this.#isStep(this.#bytesSinceCollection) || this.#isOverrunning()) this.#measure(0);
  }

  /** Records a job's result or error. Even an empty one counts, since a drain makes garbage. */
  recordOutcome(bytes: number): void {
    this.record(ENDING_BYTES + bytes);
  }

  /** Notices changes that no request has announced. The server calls this once per heartbeat. */
  poll(): void {
    if (this.#refusal) this.#review(IDLE_SPACING);
    else this.#measure(0);
  }

  get #smallerLimit(): number {
    return Math.min(this.#options.heapLimit, this.#options.processLimit);
  }

  #isStep(bytes: number): boolean {
    return bytes > COLLECTION_STEP * HEAP_SHARE * this.#smallerLimit;
  }

  /** V8 collects in time for its own limit, but lets garbage carry a process past any other. */
  #isOverrunning(): boolean {
    return this.#readPressure(0) >= CRITICAL + COLLECTION_STEP && !this.#isHeapNearer;
  }

  /** Updates the state, by the cheapest means that shows it. `newJobs` are about to be created. */
  #measure(newJobs: number): void {
    this.#bytesUntilReading = this.#bytesPerReading;
    if (this.#isLow(newJobs)) return;
    this.#unfinishedJobs = this.#options.countUnfinishedJobs();
    if (this.#isLow(newJobs)) return;
    this.#options.gauge.collectYoung();
    if (!this.#isLow(newJobs)) this.#collect(newJobs);
  }

  /** Checks whether a refusal can end, without letting a flood of refused calls slow the drain. */
  #review(spacing: number): void {
    const startedAt = performance.now();
    if (startedAt < this.#nextReviewAt) return;
    this.#unfinishedJobs = this.#options.countUnfinishedJobs();
    if (this.#isLow(0)) return;
    this.#nextReviewAt = startedAt + BUSY_SPACING * (performance.now() - startedAt);
    const { endedAt, duration, unfinishedJobs } = this.#lastCollection;
    const hasHalved = 2 * this.#unfinishedJobs < unfinishedJobs;
    if (hasHalved || startedAt >= endedAt + spacing * duration) this.#collect(0);
  }

  /** Returns true if a reading that includes garbage is low enough to need no collection. */
  #isLow(newJobs: number): boolean {
    const pressure = this.#readPressure(newJobs);
    if (pressure < this.#pressure) this.#setPressure(pressure);
    return !this.#refusal && pressure < Math.max(1, this.#pressure + COLLECTION_STEP);
  }

  #collect(newJobs: number): void {
    const startedAt = performance.now();
    this.#options.gauge.collectAll();
    const endedAt = performance.now();
    const unfinishedJobs = this.#unfinishedJobs;
    this.#lastCollection = { endedAt, duration: endedAt - startedAt, unfinishedJobs };
    this.#bytesSinceCollection = 0;
    this.#setPressure(this.#readPressure(newJobs));
  }

  #readPressure(newJobs: number): number {
    const { gauge, heapLimit, processLimit } = this.#options;
    const use = gauge.read();
    // No job grows to more than twice its size, which bounds the room for a count that is too high.
    const toCome =
      Math.min(use.heap, this.#unfinishedJobs * ENDING_BYTES) +
      newJobs * (JOB_BYTES + ENDING_BYTES);
    const ofHeap = (use.heap + toCome) / (HEAP_SHARE * heapLimit);
    const ofProcess = (use.process + toCome) / (PROCESS_SHARE * processLimit);
    this.#isHeapNearer = ofHeap >= ofProcess;
    return Math.max(ofHeap, ofProcess);
  }

  #setPressure(pressure: number): void {
    this.#pressure = pressure;
    if (this.#refusal && pressure < RESUME) {
      this.#refusal = undefined;
      this.#options.warn("the manager has memory to spare, and accepts new work again");
    } else if (!this.#refusal && pressure >= 1) {
      this.#refusal = new SlotyardError("ERR_FULL", this.#describeRefusal());
      this.#options.warn(this.#refusal.message);
    }
  }

  #describeRefusal(): string {
    const { heapLimit, processLimit } = this.#options;
    const [limit, remedy] = this.#isHeapNearer
      ? [`heap limit of ${Math.round(heapLimit / MIB)} MiB`, "Node's --max-old-space-size"]
      : [`memory limit of ${Math.round(processLimit / MIB)} MiB`, "maxMemoryBytes and its memory"];
    return (
      `the manager refuses new work, because its process is near its ${limit}; ` +
      `let jobs drain, remove failed and completed jobs, or raise ${remedy}`
    );
  }
}
